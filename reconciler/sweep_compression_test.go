package reconciler_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"rmf/fixtures/link"
	"rmf/fixtures/sidebyside"
)

const bulkyStory = `set grace default
message up size 40000
message down size 40000
start
  INBOX: a b c
  Work:
offline
  append Work up
  move INBOX a Work
  expunge INBOX b
server
  append INBOX down
expect
  INBOX: c down
  Work: a up
  uploads any
  tries 3`

// TestCompressedSweep cuts a compressed sync after every so many bytes, since a link cannot see its commands.
func TestCompressedSweep(t *testing.T) {
	story := parse(t, bulkyStory)
	const server = "cyrus+" + throughNarrowLink
	var total int64
	play(t, story, server, func(st *stage) bool {
		before := st.narrow.Stats().Down
		st.syncFromAfar()
		if !slices.Contains(st.link.Commands(), "COMPRESS DEFLATE") {
			t.Fatal("the sync was not compressed")
		}
		total = st.narrow.Stats().Down - before
		return false
	})
	cuts := int64(12)
	if thorough {
		cuts = 200
	}
	tests := sidebyside.New(t)
	defer tests.Wait()
	for n := range cuts {
		tests.Run(fmt.Sprint(n), func(t *testing.T) {
			play(t, story, server, func(st *stage) bool {
				st.narrow.Reshape(link.Shape{DropEvery: total * (n + 1) / (cuts + 1)})
				st.syncFromAfar()
				st.narrow.Reshape(link.Shape{})
				return true
			})
		})
	}
}

// syncFromAfar syncs over a link that is slow enough to be worth compressing.
func (st *stage) syncFromAfar() {
	st.link.SetDelay(6 * time.Millisecond)
	defer st.link.SetDelay(0)
	st.syncDespiteTheLink()
}
