package cache

import (
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// identity tells messages apart on a server whose folders are labels.
type identity struct {
	date, size int64
	digest     actions.Digest
}

func identityOf(m rmfstore.ServerMessage) identity { return identity{m.Date.Unix(), m.Size, m.Digest} }

// getOnce downloads a message that shows under several labels only once, since Gmail limits a day's traffic.
func (d *downloader) getOnce(ctx context.Context, conn upstream.Conn, messages []rmfstore.ServerMessage) ([]miss, error) {
	first, shares, err := d.findShares(ctx, conn, messages)
	if err != nil {
		return nil, err
	}
	missed, err := d.getEach(ctx, conn, first, rmfstore.Whole)
	err = errors.Join(err, d.flush())
	if err != nil {
		return missed, err
	}
	return missed, d.share(shares)
}

// shareIfKnown gives a message the body that is cached under another of its labels, if there is one.
func (d *downloader) shareIfKnown(ctx context.Context, conn upstream.Conn, m rmfstore.ServerMessage) (bool, error) {
	_, shares, err := d.findShares(ctx, conn, []rmfstore.ServerMessage{m})
	if err != nil {
		return false, err
	}
	return len(shares) > 0, d.share(shares)
}

func (d *downloader) share(shares map[actions.MessageKey]actions.MessageKey) error {
	if len(shares) == 0 {
		return nil
	}
	return d.Commit(func(tx *rmfstore.Tx) {
		for key, holder := range shares {
			tx.ShareContent(key, holder)
		}
	})
}

// findShares returns the messages that have to be downloaded, and for each other one the message that will then
// hold its body.
func (d *downloader) findShares(ctx context.Context, conn upstream.Conn, messages []rmfstore.ServerMessage) (
	first []rmfstore.ServerMessage, shares map[actions.MessageKey]actions.MessageKey, err error) {
	dates := make([]int64, len(messages))
	wanted := map[actions.MessageKey]bool{}
	for i, m := range messages {
		dates[i] = m.Date.Unix()
		wanted[m.Key] = true
	}
	peers, err := d.peers(dates)
	if err != nil {
		return nil, nil, err
	}
	if unread := needHeaders(peers, wanted); len(unread) > 0 {
		if _, err := d.getEach(ctx, conn, unread, rmfstore.HeaderOnly); err != nil {
			return nil, nil, err
		}
		peers, err = d.peers(dates)
		if err != nil {
			return nil, nil, err
		}
	}
	slices.SortStableFunc(peers, func(a, b rmfstore.ServerMessage) int { return int(b.Cached - a.Cached) })
	holders := map[identity]actions.MessageKey{}
	shares = map[actions.MessageKey]actions.MessageKey{}
	for _, m := range peers {
		switch holder := holders[identityOf(m)]; {
		case m.Cached == rmfstore.Whole:
			holders[identityOf(m)] = m.Key
		case !wanted[m.Key]:
		case holder != 0 && m.Digest != actions.Digest{}:
			shares[m.Key] = holder
		default:
			holders[identityOf(m)] = m.Key
			first = append(first, m)
		}
	}
	return first, shares, nil
}

// needHeaders returns the wanted messages that only a header can tell from one that is cached or wanted too.
func needHeaders(peers []rmfstore.ServerMessage, wanted map[actions.MessageKey]bool) (unread []rmfstore.ServerMessage) {
	alike := map[identity]int{}
	for _, m := range peers {
		if wanted[m.Key] || m.Cached == rmfstore.Whole {
			alike[identity{date: m.Date.Unix(), size: m.Size}]++
		}
	}
	for _, m := range peers {
		if wanted[m.Key] && m.Digest == (actions.Digest{}) && alike[identity{date: m.Date.Unix(), size: m.Size}] > 1 {
			unread = append(unread, m)
		}
	}
	return unread
}

func (d *downloader) peers(dates []int64) ([]rmfstore.ServerMessage, error) {
	if err := d.flush(); err != nil {
		return nil, err
	}
	return d.Store.ServerMessagesDated(0, dates)
}
