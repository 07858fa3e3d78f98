package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/export"
)

func (a *app) exportMail() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [NAME]",
		Short: "Write the account's mail as Maildirs or mbox files",
		Long: "Write the mail that clients see, with flags and dates. It comes from the cache, so this works offline, and\n" +
			"says what the cache lacks.",
		Example: "  rmf export --maildir backup",
	}
	maildir := cmd.Flags().String("maildir", "", "write each folder as a Maildir below `DIR`")
	mbox := cmd.Flags().String("mbox", "", "write each folder as an mbox file below `DIR`")
	folder := cmd.Flags().String("folder", "", "write only the folder `PATH`")
	overwrite := cmd.Flags().Bool("overwrite", false, "replace what an earlier export has written there")
	cmd.Args = cobra.MatchAll(cobra.MaximumNArgs(1), func(*cobra.Command, []string) error {
		if (*maildir == "") == (*mbox == "") {
			return errors.New("give either --maildir DIR or --mbox DIR")
		}
		return nil
	})
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		account, err := a.theAccount("`rmf export NAME`", args...)
		if err != nil {
			return err
		}
		job := export.Job{Dir: *maildir + *mbox, Mbox: *mbox != "", Overwrite: *overwrite}
		written, err := a.runExport(cmd.Context(), account, *folder, job)
		err = errors.Join(err, a.client.Close())
		if err == nil {
			printExported(account, job.Dir, written)
		}
		return err
	}
	return a.onAccounts(cmd)
}

func (a *app) runExport(ctx context.Context, account, folder string, job export.Job) ([]export.Written, error) {
	folders, err := daemon.ListForExport.Call(ctx, a.client, daemon.For[string]{Account: account, In: folder})
	if err != nil {
		return nil, err
	}
	total := 0
	for _, f := range folders {
		total += len(f.Entries)
	}
	job.Progress = func() {}
	if isTerminal(os.Stderr) && os.Getenv("TERM") != "dumb" && total > 0 {
		bar := progressbar.NewOptions(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription("Exporting"),
			progressbar.OptionShowCount(), progressbar.OptionSetWidth(25), progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetRenderBlankState(true), progressbar.OptionClearOnFinish())
		defer func() { _ = bar.Clear() }() // A terminal that fails must not fail the export.
		job.Progress = func() { _ = bar.Add(1) }
	}
	job.Read = func(r export.Request) ([]export.Piece, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return daemon.ReadForExport.Call(ctx, a.client, daemon.For[export.Request]{Account: account, In: r})
	}
	return job.Run(folders)
}

func printExported(account, dir string, written []export.Written) {
	messages, uncached := 0, 0
	for _, w := range written {
		messages += w.Messages
		uncached += w.Uncached
	}
	say("%s: wrote %s in %s to %s", account, count(messages, "message"), count(len(written), "folder"), dir)
	for _, w := range written {
		if w.Uncached > 0 {
			say("  %s in %s not cached, and left out of %s", count(w.Uncached, "message"), w.Folder, filepath.Join(dir, w.File))
		}
	}
	if uncached > 0 {
		say("To get all mail, lift any limits in the configuration's [cache] table, and run `rmf sync`.")
	}
}
