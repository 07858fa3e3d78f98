package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/review"
)

func (a *app) reviewExport() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export ID",
		Short: "Write an item's mail as .eml",
		Long: "Write an item's mail as .eml, byte for byte; the item stays open. One message goes to standard output,\n" +
			"unless that is a terminal: then files are written to the working folder. No file is overwritten.",
		Args: cobra.ExactArgs(1),
	}
	output := cmd.Flags().StringP("output", "o", "", "write to the file or folder `PATH`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return errors.Join(a.export(cmd.Context(), args[0], *output), a.client.Close())
	}
	return cmd
}

func (a *app) export(ctx context.Context, id, output string) error {
	files, err := daemon.ItemFiles.Call(ctx, a.client, id)
	if err != nil {
		return err
	}
	if (output == "" || output == "-") && !isTerminal(os.Stdout) {
		if len(files) > 1 {
			return fmt.Errorf("the item holds %d messages; name a folder for them with --output", len(files))
		}
		return daemon.CopyFile(ctx, a.client, os.Stdout, id, files[0])
	}
	if output == "-" {
		return errors.New("raw mail is not written to a terminal; redirect the output, or name a file with --output")
	}
	output = filepath.Clean(output)
	if info, err := os.Stat(output); len(files) == 1 && (err != nil || !info.IsDir()) {
		return a.exportFile(ctx, id, files[0], output)
	}
	if err := os.MkdirAll(output, 0o700); err != nil {
		return err
	}
	for _, file := range files {
		if err := a.exportFile(ctx, id, file, filepath.Join(output, file.Name)); err != nil {
			return err
		}
	}
	return nil
}

// exportFile returns once the file is on disk, since dismissing the item may be the next thing to happen.
func (a *app) exportFile(ctx context.Context, id string, file review.File, path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists; remove it, or choose another place with --output", path)
	} else if err != nil {
		return err
	}
	if err := errors.Join(daemon.CopyFile(ctx, a.client, f, id, file), f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	say("%s", path)
	return nil
}
