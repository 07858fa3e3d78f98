package main

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"rmf/fixtures/imaptalk"
)

// prose is a folder of discussions in a real vocabulary: the words of the comments in Go's standard library,
// each as frequent as it is there.
type prose struct {
	words    []string
	messages int
}

// rareWords are each in one message of 10,000. The second is made of pieces that many other words have, which
// is the hard case for an index of substrings.
var rareWords = []string{"quokka", "reconstructionist"}

const rarity = 10000

func newProse(messages int) (*prose, error) {
	root, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		return nil, err
	}
	p := &prose{messages: messages}
	comment := regexp.MustCompile(`(?m)^\s*// .*`)
	plainWord := regexp.MustCompile(`^[A-Za-z]{1,20}[,.]?$`)
	for _, pattern := range []string{"*/*.go", "*/*/*.go"} {
		files, err := filepath.Glob(filepath.Join(string(bytes.TrimSpace(root)), "src", pattern))
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			source, err := os.ReadFile(file)
			if err != nil {
				return nil, err
			}
			for word := range bytes.FieldsSeq(bytes.Join(comment.FindAll(source, -1), []byte(" "))) {
				if plainWord.Match(word) {
					p.words = append(p.words, string(word))
				}
			}
		}
	}
	if len(p.words) < 100000 {
		return nil, fmt.Errorf("found only %d words in Go's sources, under %s", len(p.words), root)
	}
	return p, nil
}

func (p *prose) line(r *rand.Rand, length int) string {
	var line strings.Builder
	for line.Len() < length {
		line.WriteString(p.words[r.IntN(len(p.words))] + " ")
	}
	return strings.TrimSpace(line.String())
}

// parent returns the earlier message that one answers, or -1 for the third that start a thread.
func parent(n int) int {
	r := rand.New(rand.NewPCG(3, uint64(n)))
	if r.IntN(3) == 0 {
		return -1
	}
	return max(n-1-r.IntN(200), -1)
}

// message returns the nth message, of 5 KB on average.
func (p *prose) message(n int) imaptalk.Message {
	r := rand.New(rand.NewPCG(2, uint64(n)))
	arrived := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(n) * 97 * time.Second)
	first, references := n, ""
	for above := parent(n); above >= 0; above = parent(above) {
		first = above
		references = fmt.Sprintf("\r\n <%d@example.net>%s", above, references)
	}
	subject := p.line(rand.New(rand.NewPCG(4, uint64(first))), 35)
	var b bytes.Buffer
	writeReceived(&b, r, arrived)
	if first != n {
		subject = "Re: " + subject
		fmt.Fprintf(&b, "References:%s\r\n", references)
	}
	sender := p.line(rand.New(rand.NewPCG(5, r.Uint64N(2000))), 12)
	mailbox := strings.NewReplacer(" ", "-", ",", "", ".", "").Replace(sender)
	sent := arrived.Add(-time.Duration(r.IntN(3600)) * time.Second)
	fmt.Fprintf(&b, "From: %q <%s@example.net>\r\nTo: user@example.org\r\nSubject: %s\r\nDate: %s\r\nMessage-ID: <%d@example.net>\r\n\r\n",
		sender, mailbox, subject, sent.Format(time.RFC1123Z), n)
	for end := b.Len() + int(3050*math.Exp(0.8*r.NormFloat64())); b.Len() < end; {
		b.WriteString(p.line(r, 66) + "\r\n")
	}
	if n%rarity < len(rareWords) {
		b.WriteString(rareWords[n%rarity] + "\r\n")
	}
	return imaptalk.Message{Date: arrived, Body: b.Bytes()}
}

// fill returns a new user of the server who has the mail, and its size.
func (p *prose) fill(w *world) (user string, size int64, err error) {
	user = w.server.NewUser()
	err = talk(w.server.Addr, user, func(client *imaptalk.Client) error {
		for n := 0; n < p.messages; {
			var batch []imaptalk.Message
			for ; n < p.messages && len(batch) < 5000; n++ {
				batch = append(batch, p.message(n))
				size += int64(len(batch[len(batch)-1].Body))
			}
			if err := client.Fill("INBOX", batch); err != nil {
				return err
			}
		}
		return nil
	})
	return user, size, err
}
