package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"rmf/fixtures/imaptalk"
	"rmf/fixtures/link"
)

// growth is how much ten times the work may cost.
const growth = 13

func footprint(w *world) error {
	const messages = 100000
	user, err := w.shared(shortMail(messages, 1))
	if err != nil {
		return err
	}
	r, err := newRMF(w, w.server.Addr, user)
	if err != nil {
		return err
	}
	began := time.Now()
	err = r.serve(func(d daemon) error {
		return talk(d.address, account, func(client *imaptalk.Client) error {
			newest := shortMail(messages, 1).message(messages - 1).Body
			err := await("the newest message", func() (bool, error) {
				_, err := client.OK("EXAMINE INBOX")
				reply, _ := client.Do("UID FETCH %d BODY.PEEK[]", messages)
				return len(reply.Untagged) > 0 && len(reply.Untagged[0].Literals) > 0 && bytes.Equal(reply.Untagged[0].Literals[0], newest), err
			})
			if err != nil {
				return err
			}
			bound("The newest INBOX message is readable, in a first sync of 100,000", seconds(time.Since(began)), seconds(5*time.Second))
			if _, err := r.sync(); err != nil {
				return err
			}
			if _, err := client.OK("UID FETCH 1:* (FLAGS)"); err != nil {
				return err
			}
			time.Sleep(15 * time.Second)
			bound("The daemon's resident memory 15 s after that sync, with the folder open", size(memory(d.pid, "VmRSS")), size(80e6))
			return nil
		})
	})
	if err != nil {
		return err
	}
	total, err := r.metadata()
	bound("Metadata for each message", size(total/messages), size(400))
	return err
}

func largeMessage(w *world) error {
	user, err := w.fill(spread(10, 1))
	if err != nil {
		return err
	}
	r, err := synced(w, w.server.Addr, user)
	if err != nil {
		return err
	}
	large := func(seed int) []byte {
		b := bytes.NewBufferString("Subject: Large " + strconv.Itoa(seed) + "\r\n\r\n")
		writeNoise(b, seed, 100e6)
		return b.Bytes()
	}
	return r.serve(func(d daemon) error {
		return talk(d.address, account, func(client *imaptalk.Client) error {
			return talk(w.server.Addr, user, func(other *imaptalk.Client) error {
				if _, err := r.sync(); err != nil {
					return err
				}
				time.Sleep(5 * time.Second) // for the memory of the login to be given back
				before := memory(d.pid, "VmRSS")
				if err := os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", d.pid), []byte("5"), 0); err != nil { // resets the peak
					return err
				}
				for seed, ends := range [][2]*imaptalk.Client{{other, client}, {client, other}} {
					body := large(seed)
					_, errAppend := ends[0].Append("INBOX", imaptalk.Message{Body: body})
					_, errSync := r.sync()
					_, errOpen := ends[1].OK("EXAMINE INBOX")
					reply, errFetch := ends[1].OK("FETCH * BODY.PEEK[]")
					if err := errors.Join(errAppend, errSync, errOpen, errFetch); err != nil {
						return err
					} else if !bytes.Equal(reply.Untagged[0].Literals[0], body) {
						return errors.New("the large message has changed on the way")
					}
				}
				bound("Memory that a 100 MB message adds, in and out", size(max(0, memory(d.pid, "VmHWM")-before)), size(30e6))
				return nil
			})
		})
	})
}

// oneChange has another client change one message at a time, in a small folder and in a huge one.
func oneChange(w *world) error {
	kinds := []struct{ name, flag, then string }{{"flag change", `\Flagged`, "NOOP"}, {"expunge", `\Deleted`, "EXPUNGE"}}
	var traffic, work [2][2][]int64 // by kind and folder
	for i, messages := range []int{1000, 100000} {
		user, err := w.fill(shortMail(messages, 1))
		if err != nil {
			return err
		}
		err = w.overLink(w.server.Addr, user, func(r *rmf, wire *link.Link) error {
			for n := range 10 * w.runs {
				k := n % len(kinds)
				err := talk(w.server.Addr, user, func(client *imaptalk.Client) error {
					_, errOpen := client.OK("SELECT INBOX")
					_, errStore := client.OK("STORE %d +FLAGS (%s)", 1+(n+1)*7919%(messages/2), kinds[k].flag)
					_, err := client.OK("%s", kinds[k].then)
					return errors.Join(errOpen, errStore, err)
				})
				wire.Reset()
				took, failure := r.sync()
				if err != nil || failure != nil {
					return errors.Join(err, failure)
				}
				traffic[k][i], work[k][i] = append(traffic[k][i], wire.Stats().Up+wire.Stats().Down), append(work[k][i], int64(took.cpu))
			}
			want, err := stateAt(w.server.Addr, user)
			return errors.Join(err, want.expect("rmf", r.state))
		})
		if err != nil {
			return err
		}
	}
	for k, kind := range kinds {
		compare("`rmf sync` after one "+kind.name+" in a folder of 100,000: traffic", size(median(traffic[k][1])), "of 1,000", size(median(traffic[k][0])), 0)
		compare("Its processor time", seconds(time.Duration(median(work[k][1]))), "of 1,000", seconds(time.Duration(median(work[k][0]))), 0)
	}
	return nil
}

func manyActions(w *world) error {
	var took [2]cost
	var peak [2]int64
	for i, actions := range []int{10000, 100000} {
		mail, changes := shortMail(0, 6), edits(actions/2)
		mail.counts[0] = 3 * actions / 2
		user, err := w.fill(mail)
		if err != nil {
			return err
		}
		r, err := synced(w, w.server.Addr, user)
		if err != nil {
			return err
		}
		if err := r.offline(func(d daemon) error { return editInBulk(d.address, changes) }); err != nil {
			return err
		}
		if took[i], peak[i], err = r.syncWatched(); err != nil {
			return err
		}
		if err := mail.state(changes).expect("the server", func() (state, error) { return stateAt(w.server.Addr, user) }); err != nil {
			return err
		}
	}
	compare("Sync of 100,000 pending actions: time", seconds(took[1].wall), "10,000", seconds(took[0].wall), growth)
	compare("Its peak memory", size(peak[1]), "10,000", size(peak[0]), growth)
	return nil
}

// editInBulk logs the same actions as editAt, with a command for many.
func editInBulk(address string, changes []edit) error {
	sets := map[string][]byte{}
	return talk(address, account, func(client *imaptalk.Client) error {
		_, err := client.OK("SELECT INBOX")
		for i, e := range changes {
			sets[e.target] = strconv.AppendInt(append(sets[e.target], ','), int64(e.uid), 10)
			if i%2000 != 1999 && i != len(changes)-1 {
				continue
			}
			for target, set := range sets {
				if err == nil && target == "" {
					_, err = client.OK(`UID STORE %s +FLAGS.SILENT (\Flagged)`, set[1:])
				} else if err == nil {
					_, err = client.OK("UID MOVE %s %s", set[1:], target)
				}
			}
			clear(sets)
		}
		return err
	})
}

func manyMessages(w *world) error {
	var took [2]cost
	var peak [2]int64
	for i, messages := range []int{100000, 1000000} {
		user, err := w.shared(shortMail(messages, 10))
		if err != nil {
			return err
		}
		r, err := newRMF(w, w.server.Addr, user)
		if err != nil {
			return err
		}
		if took[i], peak[i], err = r.syncWatched(); err != nil {
			return err
		}
		if err := r.holds(messages); err != nil {
			return err
		}
	}
	compare("First sync of a million short messages: time", seconds(took[1].wall), "100,000", seconds(took[0].wall), growth)
	compare("Its peak memory", size(peak[1]), "100,000", size(peak[0]), growth)
	return nil
}
