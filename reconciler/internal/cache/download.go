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
	// received is called for each message, and moved for bytes as they arrive. Bytes counts those.
	received func(rmfstore.ServerMessage)
	moved    func(bytes int64)
	bytes    int64

	intake  *rmfstore.Intake
	writing chan error // of the commit in progress; nil if there is none
	// lost says that a commit has failed.
	lost bool
}

// newDownloader returns a downloader, which has to be flushed.
func newDownloader(m *mirror.Mirror) *downloader {
	return &downloader{Mirror: m, intake: m.Store.NewIntake(), received: func(rmfstore.ServerMessage) {}, moved: func(int64) {}}
}

// Download caches messages at once, and returns those that the server did not send.
func Download(ctx context.Context, m *mirror.Mirror, conn upstream.Conn, messages []rmfstore.ServerMessage, level rmfstore.Level) ([]rmfstore.ServerMessage, error) {
	d := newDownloader(m)
	misses, err := d.get(ctx, conn, messages, level)
	var missed []rmfstore.ServerMessage
	for _, m := range misses {
		missed = append(missed, m.ServerMessage)
	}
	return missed, errors.Join(err, d.flush())
}

// get downloads messages, and returns those that the server did not send.
func (d *downloader) get(ctx context.Context, conn upstream.Conn, messages []rmfstore.ServerMessage, level rmfstore.Level) ([]miss, error) {
	if level == rmfstore.Whole && len(messages) > 0 && d.Store.Server().Labels {
		return d.getOnce(ctx, conn, messages)
	}
	return d.getEach(ctx, conn, messages, level)
}

func (d *downloader) getEach(ctx context.Context, conn upstream.Conn, messages []rmfstore.ServerMessage, level rmfstore.Level) (missed []miss, err error) {
	if len(messages) == 0 {
		return nil, nil
	}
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
		err := d.getFrom(ctx, conn, d.request(tree, folder), wanted, level)
		refusal := mirror.Refusal(err)
		if err != nil && (refusal == nil || !isLocal(refusal)) {
			return nil, err
		}
		for _, m := range wanted {
			missed = append(missed, miss{*m, refusal})
		}
	}
	slices.SortFunc(missed, func(a, b miss) int { return cmp.Compare(a.Key, b.Key) })
	return missed, nil
}

// isLocal reports whether a refusal is about one folder, so that the others can go on.
func isLocal(r *upstream.Refusal) bool {
	return !r.Passing || r.RetryAfter == 0 && (r.Code == "UIDVALIDITY" || r.Code == "SERVERBUG")
}

func (d *downloader) request(tree mirror.Tree, folder actions.FolderKey) upstream.Download {
	return upstream.Download{Mailbox: tree.Path(folder), UIDValidity: tree.Folders[folder].UIDValidity}
}

// getFrom downloads from one folder, and takes what arrives out of wanted.
func (d *downloader) getFrom(ctx context.Context, conn upstream.Conn, req upstream.Download, wanted map[upstream.UID]*rmfstore.ServerMessage, level rmfstore.Level) error {
	req.UIDs = slices.Sorted(maps.Keys(wanted))
	req.HeaderOnly = level == rmfstore.HeaderOnly
	req.Sizes = make(map[upstream.UID]int64, len(wanted))
	for uid, m := range wanted {
		req.Sizes[uid] = m.Size
	}
	return conn.Download(ctx, req, func(row upstream.Message, size int64, body io.Reader) error {
		m := wanted[row.UID]
		if m == nil {
			return nil
		}
		accepted, err := d.add(*m, level, d.count(body), size)
		if accepted {
			delete(wanted, row.UID)
		}
		return err
	})
}

// add takes in a message, and reports whether it is the one that was meant.
func (d *downloader) add(m rmfstore.ServerMessage, level rmfstore.Level, body io.Reader, size int64) (accepted bool, err error) {
	digest, err := d.intake.Add(m.Key, m.Digest, level, body, size)
	if err != nil {
		return false, err
	}
	if m.Digest != (actions.Digest{}) && digest != m.Digest {
		d.Doubt(m.Folder, mirror.Doubt{Identity: true})
		return false, nil
	}
	d.received(m)
	if d.intake.Full() {
		return true, d.handOver()
	}
	return true, nil
}

func (d *downloader) count(r io.Reader) io.Reader { return countingReader{r, d} }

type countingReader struct {
	r io.Reader
	d *downloader
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	if n > 0 {
		c.d.bytes += int64(n)
		c.d.moved(int64(n))
	}
	return n, err
}

func (d *downloader) wait() error {
	if d.writing == nil {
		return nil
	}
	err := <-d.writing
	d.writing = nil
	d.lost = d.lost || err != nil
	return err
}

func (d *downloader) handOver() error {
	if err := d.wait(); err != nil {
		return err
	}
	full := d.intake
	done := make(chan error, 1)
	go func() { done <- full.Commit() }()
	d.intake = d.Store.NewIntake()
	d.writing = done
	return nil
}

// flush makes all that was received durable.
func (d *downloader) flush() error {
	err := errors.Join(d.wait(), d.intake.Commit())
	d.lost = d.lost || err != nil
	return err
}

// takeLost reports whether messages that were received have failed to reach the cache since the last call.
func (d *downloader) takeLost() bool {
	lost := d.lost
	d.lost = false
	return lost
}
