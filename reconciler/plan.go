package reconciler

import (
	"context"
	"slices"

	"rmf/actions"
	"rmf/reconciler/internal/cache"
	"rmf/reconciler/internal/outcome"
	"rmf/reconciler/internal/situation"
	"rmf/rmfstore"
)

// plan is a proposal, with the committed view that it was made from.
type plan struct {
	Proposal
	messages map[actions.MessageKey]rmfstore.ServerMessage
}

// due returns the decisions to commit now. A join changes what the others mean, so those go first: all joins
// of messages, or else one of folders.
func (p plan) due() []*actions.Decision {
	var plain, messageJoins, folderJoins []*actions.Decision
	for _, d := range p.Decisions {
		switch {
		case d.Join != nil && d.Join.Message != 0:
			messageJoins = append(messageJoins, d)
		case d.Join != nil:
			folderJoins = append(folderJoins, d)
		case d.Step == nil:
			plain = append(plain, d)
		}
	}
	switch {
	case len(messageJoins) > 0:
		return messageJoins
	case len(folderJoins) > 0:
		return folderJoins[:1]
	}
	return plain
}

func masteredHere(a actions.Action) bool { return a.Custody() == actions.Here }

// plan decides what to do about the pending log, and also returns the situation that it found. If the committed view is
// fresh from the server, it first commits the joins that nobody needs to be asked about.
func (rd *round) plan(ctx context.Context, fresh bool) (plan, actions.Situation, error) {
	loader := situation.Loader{
		Mirror: rd.mirror, Preferences: rd.opts.Preferences, Roles: rd.opts.Roles,
		Unread: rd.pulled.Unread, Awaited: rd.awaitedFolders(),
		DoubtfulMessages: rd.pulled.Waiting.Messages, DoubtfulFolders: rd.pulled.Waiting.Folders,
	}
	if fresh {
		loader.Download = func(messages []rmfstore.ServerMessage, level rmfstore.Level) error {
			_, err := cache.Download(ctx, rd.mirror, rd.conn, messages, level)
			return err
		}
	}
	for {
		rd.awaited = 0
		log, err := rd.mirror.Store.Unsettled()
		if err != nil || !slices.ContainsFunc(log, masteredHere) {
			return plan{Proposal: propose(nil)}, actions.Situation{}, err
		}
		s, messages, err := loader.Load(log)
		if err != nil {
			return plan{}, s, err
		}
		decisions, err := actions.Reconcile(ctx, s)
		if err != nil {
			return plan{}, s, err
		}
		for i := range log {
			if log[i].Kind == actions.DeleteFolder && masteredHere(log[i]) && loader.Awaited[log[i].Folder] {
				rd.awaited = log[i].Folder
			}
		}
		p := plan{propose(decisions), messages}
		due := p.due()
		if !fresh || len(due) == 0 || due[0].Join == nil || due[0].Listed() {
			return p, s, nil
		}
		if err := outcome.Commit(rd.mirror, due, &rd.tally); err != nil {
			return plan{}, s, err
		}
	}
}

// awaitedFolders returns the folders that cannot be read just now, though the server has not refused them.
func (rd *round) awaitedFolders() map[actions.FolderKey]bool {
	awaited := map[actions.FolderKey]bool{}
	for key, unread := range rd.pulled.Unread {
		awaited[key] = unread && rd.pulled.Refused[key] == nil
	}
	return awaited
}
