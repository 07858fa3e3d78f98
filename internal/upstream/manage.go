package upstream

import (
	"cmp"
	"context"
	"fmt"
)

var folderVerbs = map[FolderVerb]string{
	CreateFolder: "CREATE", RenameFolder: "RENAME", DeleteFolder: "DELETE", Subscribe: "SUBSCRIBE", Unsubscribe: "UNSUBSCRIBE",
}

func (c *conn) Manage(ctx context.Context, changes []FolderCommand) ([]Reply, error) {
	replies := make([]Reply, len(changes))
	var commands []*command
	for i, change := range changes {
		text, err := c.encodeFolderCommand(change)
		if err != nil {
			replies[i] = Reply{Answered: true, Err: err}
			continue
		}
		commands = append(commands, &command{text: text, done: func(st status) {
			replies[i] = Reply{Answered: true, Err: st.refusal()}
		}})
	}
	if len(commands) == 0 {
		return replies, nil
	}
	return replies, c.run(ctx, nil, append(c.leave(), commands...)...)
}

func (c *conn) encodeFolderCommand(change FolderCommand) (string, error) {
	verb, known := folderVerbs[change.Verb]
	if !known {
		return "", &Refusal{Code: "CLIENTBUG", Text: fmt.Sprintf("unknown verb %d", change.Verb)}
	}
	text := verb + " " + c.encodeName(change.Mailbox)
	if change.Verb != RenameFolder {
		return text, c.s.checkName(change.Mailbox)
	}
	return text + " " + c.encodeName(change.Target), cmp.Or(c.s.checkName(change.Mailbox), c.s.checkName(change.Target))
}

func (c *conn) manageOne(ctx context.Context, change FolderCommand) error {
	replies, err := c.Manage(ctx, []FolderCommand{change})
	return cmp.Or(err, replies[0].Err)
}

func (c *conn) Rename(ctx context.Context, from, to string) error {
	return c.manageOne(ctx, FolderCommand{Verb: RenameFolder, Mailbox: from, Target: to})
}

func (c *conn) Delete(ctx context.Context, mailbox string) error {
	return c.manageOne(ctx, FolderCommand{Verb: DeleteFolder, Mailbox: mailbox})
}

func (c *conn) Subscribe(ctx context.Context, mailbox string, on bool) error {
	if on {
		return c.manageOne(ctx, FolderCommand{Verb: Subscribe, Mailbox: mailbox})
	}
	return c.manageOne(ctx, FolderCommand{Verb: Unsubscribe, Mailbox: mailbox})
}
