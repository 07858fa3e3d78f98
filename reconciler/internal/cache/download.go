package cache

import (
	"cmp"
	"context"
	"errors"
	"io"
	"maps"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

// downloader copies messages from the server into the cache. While one batch is made durable, the next
// is being received.
type downloader struct {
	*mirror.Mirror
	conn upstream.Conn
	// Received, if set, is called for each message.
	Received func()

	intake  *rmfstore.Intake
	writing chan error // of the commit in progress; nil if there is none
}

// newDownloader returns a downloader, which has to be flushed.
func newDownloader(m *mirror.Mirror, conn upstream.Conn) *downloader {
	return &downloader{Mirror: m, conn: conn, intake: m.Store.NewIntake()}
}

// Download caches messages at once, and returns those that the server did not send.
func Download(ctx context.Context, m *mirror.Mirror, conn upstream.Conn, messages []rmfstore.ServerMessage, level rmfstore.Level) ([]rmfstore.ServerMessage, error) {
	d := newDownloader(m, conn)
	missed, err := d.Get(ctx, messages, level)
	return missed, errors.Join(err, d.Flush())
}

// Get downloads messages, and returns those that the server did not send.
func (d *downloader) Get(ctx context.Context, messages []rmfstore.ServerMessage, level rmfstore.Level) ([]rmfstore.ServerMessage, error) {
	if level == rmfstore.Whole && len(messages) > 0 && d.Store.Server().Labels {
		return d.getOnce(ctx, messages)
	}
	return d.get(ctx, messages, level)
}

func (d *downloader) get(ctx context.Context, messages []rmfstore.ServerMessage, level rmfstore.Level) (missed []rmfstore.ServerMessage, err error) {
	byFolder := map[actions.FolderKey]map[upstream.UID]*rmfstore.ServerMessage{}
	for i, m := range messages {
		if byFolder[m.Folder] == nil {
			byFolder[m.Folder] = map[upstream.UID]*rmfstore.ServerMessage{}
		}
		byFolder[m.Folder][upstream.UID(m.UID)] = &messages[i]
	}
	tree := d.Tree()
	for _, folder := range slices.Sorted(maps.Keys(byFolder)) {
		wanted := byFolder[folder]
		req := upstream.Download{Mailbox: tree.Path(folder), UIDValidity: tree.Folders[folder].UIDValidity,
			UIDs: slices.Sorted(maps.Keys(wanted)), HeaderOnly: level == rmfstore.HeaderOnly, Sizes: map[upstream.UID]int64{}}
		for uid, m := range wanted {
			req.Sizes[uid] = m.Size
		}
		err := d.conn.Download(ctx, req, func(row upstream.Message, size int64, body io.Reader) error {
			m := wanted[row.UID]
			if m == nil {
				return nil
			}
			digest, err := d.intake.Add(m.Key, m.Digest, level, body, size)
			if err != nil {
				return err
			} else if m.Digest != (actions.Digest{}) && digest != m.Digest {
				d.Doubt(folder, mirror.Doubt{Identity: true})
				return nil
			}
			if delete(wanted, row.UID); d.Received != nil {
				d.Received()
			}
			if d.intake.Full() {
				return d.handOver()
			}
			return nil
		})
		if refusal := mirror.Refusal(err); err != nil && (refusal == nil || refusal.Passing && refusal.Code != "UIDVALIDITY" && refusal.Code != "SERVERBUG") {
			return nil, err
		}
		for _, m := range wanted {
			missed = append(missed, *m)
		}
	}
	slices.SortFunc(missed, func(a, b rmfstore.ServerMessage) int { return cmp.Compare(a.Key, b.Key) })
	return missed, nil
}

func (d *downloader) wait() (err error) {
	if d.writing != nil {
		err, d.writing = <-d.writing, nil
	}
	return err
}

func (d *downloader) handOver() error {
	if err := d.wait(); err != nil {
		return err
	}
	full, done := d.intake, make(chan error, 1)
	d.intake, d.writing = d.Store.NewIntake(), done
	go func() { done <- full.Commit() }()
	return nil
}

// Flush makes all that was received durable.
func (d *downloader) Flush() error { return errors.Join(d.wait(), d.intake.Commit()) }
