package cache

import (
	"context"
	"errors"
	"slices"

	"rmf/actions"
	"rmf/rmfstore"
)

// identity tells messages apart on a server whose folders are labels.
type identity struct {
	date, size int64
	digest     actions.Digest
}

func identityOf(m rmfstore.ServerMessage) identity { return identity{m.Date.Unix(), m.Size, m.Digest} }

// getOnce downloads a message that shows under several labels only once, since Gmail limits a day's traffic.
func (d *downloader) getOnce(ctx context.Context, messages []rmfstore.ServerMessage) ([]rmfstore.ServerMessage, error) {
	dates, wanted := make([]int64, len(messages)), map[actions.MessageKey]bool{}
	for i, m := range messages {
		dates[i], wanted[m.Key] = m.Date.Unix(), true
	}
	peers, err := d.peers(dates)
	if err != nil {
		return nil, err
	}
	alike := map[identity]int{}
	for _, m := range peers {
		alike[identity{date: m.Date.Unix(), size: m.Size}]++
	}
	unread := slices.DeleteFunc(peers, func(m rmfstore.ServerMessage) bool {
		return !wanted[m.Key] || m.Digest != actions.Digest{} || alike[identity{date: m.Date.Unix(), size: m.Size}] < 2
	})
	if _, err := d.get(ctx, unread, rmfstore.HeaderOnly); err != nil {
		return nil, err
	}
	if peers, err = d.peers(dates); err != nil {
		return nil, err
	}
	slices.SortStableFunc(peers, func(a, b rmfstore.ServerMessage) int { return int(b.Cached - a.Cached) })
	holders, shares := map[identity]actions.MessageKey{}, map[actions.MessageKey]actions.MessageKey{}
	var first []rmfstore.ServerMessage
	for _, m := range peers {
		switch holder := holders[identityOf(m)]; {
		case m.Cached == rmfstore.Whole:
			holders[identityOf(m)] = m.Key
		case !wanted[m.Key]:
		case holder != 0 && m.Digest != actions.Digest{}:
			shares[m.Key] = holder
		default:
			holders[identityOf(m)], first = m.Key, append(first, m)
		}
	}
	missed, err := d.get(ctx, first, rmfstore.Whole)
	if err = errors.Join(err, d.Flush()); err != nil || len(shares) == 0 {
		return missed, err
	}
	return missed, d.Commit(func(tx *rmfstore.Tx) {
		for key, holder := range shares {
			tx.ShareContent(key, holder)
		}
	})
}

func (d *downloader) peers(dates []int64) ([]rmfstore.ServerMessage, error) {
	if err := d.Flush(); err != nil {
		return nil, err
	}
	return d.Store.ServerMessagesDated(0, dates)
}
