package replay

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/reconciler/internal/mirror"
	"rmf/rmfstore"
)

const (
	// uploadsAtOnce is how many uploads share a pipeline, and their two commits to the journal.
	uploadsAtOnce = 250
	// largeUpload is the size from which a transfer would hold other changes up on a slow link.
	largeUpload = 256 << 10
)

// Transfer is some uploads to one folder, whose promises are in the journal.
type Transfer struct {
	store    *rmfstore.Store
	path     string
	size     int64
	steps    []*actions.Decision
	promises []rmfstore.Promise
	receipts []upstream.Receipt
	// Broken is why the connection ended, if it did.
	Broken error
}

// Messages returns the keys of the promised messages.
func (t *Transfer) Messages() []actions.MessageKey {
	keys := make([]actions.MessageKey, len(t.promises))
	for i, p := range t.promises {
		keys[i] = p.Message
	}
	return keys
}

// upload sends the messages for each folder together. One that is large, or has failed before, goes alone.
func (r *Replayer) upload(ctx context.Context, tree mirror.Tree, steps []*actions.Decision) error {
	var transfers []*Transfer
	open := map[actions.FolderKey]*Transfer{}
	for _, d := range steps {
		size := r.messages[d.Step.Message].Size
		alone := d.Intent.Progress.Strikes > 0 || size >= largeUpload
		t := open[d.Step.Folder]
		if alone || t == nil || len(t.steps) == uploadsAtOnce {
			t = &Transfer{store: r.Store, path: tree.Path(d.Step.Folder)}
			transfers = append(transfers, t)
		}
		if !alone {
			open[d.Step.Folder] = t
		}
		t.steps = append(t.steps, d)
		t.size += size
	}
	for _, t := range transfers {
		if err := r.begin(tree, t); err != nil {
			return err
		}
		if t.size >= largeUpload && r.HandOff != nil {
			r.HandOff(t)
			continue
		}
		t.Send(ctx, r.conn)
		if err := r.Record(t); err != nil {
			return err
		}
	}
	return nil
}

// begin journals a transfer.
func (r *Replayer) begin(tree mirror.Tree, t *Transfer) error {
	t.receipts = make([]upstream.Receipt, len(t.steps))
	return r.flush(func(tx *rmfstore.Tx) {
		r.announce(tx, t.steps...)
		for _, d := range t.steps {
			p := r.promise(tree, d)
			tx.Promise(p)
			t.promises = append(t.promises, p)
		}
	})
}

// Send uploads the messages. It must be called only once.
func (t *Transfer) Send(ctx context.Context, conn upstream.Conn) {
	var uploads []upstream.Upload
	var places []int
	for i, d := range t.steps {
		upload, body, refusal := t.open(d.Step)
		if refusal != nil {
			t.receipts[i] = upstream.Receipt{Answered: true, Err: refusal}
			continue
		}
		defer body.Close()
		uploads = append(uploads, upload)
		places = append(places, i)
	}
	if len(uploads) == 0 {
		return
	}
	var receipts []upstream.Receipt
	receipts, t.Broken = conn.AppendAll(ctx, t.path, uploads)
	for i, receipt := range receipts {
		t.receipts[places[i]] = receipt
	}
}

// FellBack reports whether some uploads are to be sent again in a plainer form, on a connection that still stands.
func (t *Transfer) FellBack() bool {
	return t.Broken == nil && slices.ContainsFunc(t.receipts, func(receipt upstream.Receipt) bool {
		refusal := mirror.Refusal(receipt.Err)
		return refusal != nil && refusal.Fallback
	})
}

// Record writes down what became of a transfer. Even an upload that was refused is looked for.
func (r *Replayer) Record(t *Transfer) error {
	var err error
	for i, d := range t.steps {
		switch receipt := t.receipts[i]; {
		case receipt.Answered && receipt.Err != nil:
			err = cmp.Or(err, r.judge(receipt.Err, d))
		case !receipt.Answered && t.Broken != nil && (receipt.Sent || mirror.Refusal(t.Broken) != nil):
			err = cmp.Or(err, r.judge(t.Broken, d))
		}
	}
	err = cmp.Or(err, r.judge(t.Broken))
	return errors.Join(err, r.flush(func(tx *rmfstore.Tx) {
		var unsent []actions.MessageKey
		for i, p := range t.promises {
			switch receipt := t.receipts[i]; {
			case !receipt.Sent:
				unsent = append(unsent, p.Message)
			case receipt.Answered:
				tx.Answer(p.Message, receipt.Err == nil, rmfstore.ServerUID(receipt.UID))
			}
		}
		tx.Discharge(unsent)
	}))
}

// open returns what an upload sends. The body has been checked against its hash, and has to be closed.
func (t *Transfer) open(step *actions.Action) (upstream.Upload, rmfstore.Body, *upstream.Refusal) {
	var body rmfstore.Body
	found, err := t.store.Messages([]actions.MessageKey{step.Message})
	if err == nil && found[0].Content.Level != rmfstore.Whole {
		err = rmfstore.ErrNotCached
	}
	if err == nil {
		body, err = t.store.Open(found[0].Content)
	}
	switch {
	case errors.Is(err, rmfstore.ErrNotCached):
		return upstream.Upload{}, body, &upstream.Refusal{Text: err.Error()}
	case err != nil:
		return upstream.Upload{}, body, &upstream.Refusal{Passing: true, Text: "a message to upload cannot be read from the cache; run rmf check: " + err.Error()}
	}
	return upstream.Upload{Flags: step.Add.List(), Date: found[0].Date, Size: body.Size(), Body: body}, body, nil
}
