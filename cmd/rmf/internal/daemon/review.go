package daemon

import (
	"context"
	"errors"
	"fmt"
	"io"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/review"
	"rmf/rmfstore"
)

func keepNotices(ctx context.Context, a *Account, store *rmfstore.Store) {
	review.Account{Name: a.Name, Store: store}.KeepNotices(ctx, func(err error) {
		a.log.Error("cannot write to the review folder", "error", err)
	})
}

func (a *Account) review() (review.Account, error) {
	store, err := a.Store()
	return review.Account{Name: a.Name, Store: store}, err
}

// owner finds the account that an ID starts with, and returns the rest. With one account, its name is optional.
func (h *Host) owner(id string) (*Account, string, error) {
	name, local := review.SplitID(id)
	if name != "" {
		a, err := h.Account(name)
		return a, local, err
	}
	switch all := h.Accounts(); len(all) {
	case 0:
		return nil, "", config.ErrNoAccounts
	case 1:
		return all[0], local, nil
	default:
		return nil, "", fmt.Errorf("there are several accounts, so give the whole ID, such as %s:%s", all[0].Name, local)
	}
}

func (h *Host) item(id string) (review.Account, rmfstore.ItemID, error) {
	a, local, err := h.owner(id)
	if err != nil {
		return review.Account{}, 0, err
	}
	item, err := review.ParseItemID(local)
	if err != nil {
		return review.Account{}, 0, err
	}
	account, err := a.review()
	return account, item, err
}

// ReviewItems lists the named account's open items.
var ReviewItems = newOp("review-items", quick, onAccount(func(a *Account, _ context.Context) ([]review.Item, error) {
	account, err := a.review()
	if err != nil {
		return nil, err
	}
	return account.Items()
}))

// ShowItem returns the item that an ID names, with all of its changes.
var ShowItem = newOp("review-show", quick, func(h *Host, _ context.Context, id string) (review.Item, error) {
	account, item, err := h.item(id)
	if err != nil {
		return review.Item{}, err
	}
	return account.Item(item, -1)
})

// Resolution is a decision about the item that ID names.
type Resolution struct {
	ID string
	rmfstore.Resolution
}

// ResolveItem applies a remedy, as review.Account.Resolve does.
var ResolveItem = newOp("review-resolve", quick, func(h *Host, _ context.Context, r Resolution) (review.Remedy, error) {
	account, item, err := h.item(r.ID)
	if err != nil {
		return review.Remedy{}, err
	}
	return account.Resolve(item, r.Resolution)
})

// ItemFiles lists the messages that can be exported from the item that an ID names.
var ItemFiles = newOp("review-files", quick, func(h *Host, _ context.Context, id string) ([]review.File, error) {
	account, item, err := h.item(id)
	if err != nil {
		return nil, err
	}
	return account.Files(item)
})

type filePart struct {
	ID     string
	File   review.File
	Offset int64
}

const filePartSize = 1 << 20

var readFilePart = newOp("review-read", quick, func(h *Host, _ context.Context, p filePart) ([]byte, error) {
	account, _, err := h.item(p.ID)
	if err != nil {
		return nil, err
	}
	body, err := account.Open(p.File)
	if err != nil {
		return nil, err
	}
	part := make([]byte, max(0, min(filePartSize, body.Size()-p.Offset)))
	_, err = io.ReadFull(io.NewSectionReader(body, p.Offset, filePartSize), part)
	return part, errors.Join(err, body.Close())
})

// CopyFile writes one of an item's files to w, a part at a time.
func CopyFile(ctx context.Context, c *Client, w io.Writer, id string, file review.File) error {
	for p := (filePart{id, file, 0}); ; p.Offset += filePartSize {
		part, err := readFilePart.Call(ctx, c, p)
		if err != nil {
			return err
		}
		if _, err := w.Write(part); err != nil || len(part) < filePartSize {
			return err
		}
	}
}

// LogRequest asks for an account's log, as review.Account.Log returns it.
type LogRequest struct {
	Account string
	Limit   int
}

// ReadLog returns an account's history and pending actions.
var ReadLog = newOp("log", quick, func(h *Host, _ context.Context, r LogRequest) ([]review.Entry, error) {
	a, err := h.Account(r.Account)
	if err != nil {
		return nil, err
	}
	account, err := a.review()
	if err != nil {
		return nil, err
	}
	return account.Log(r.Limit)
})
