package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"rmf/cmd/icecube/internal/problemfile"
	"rmf/icecube"
)

const solveHelp = `Schedule the problem in FILE (- for standard input) and print the result as JSON.

  {"actions": [{"id": "a", "value": 2}, {"id": "b"}, {"id": "c"}],
   "order": [["a", "b"]], "must_have": [["b", "a"]],
   "alternatives": [["a", "c"]], "exclusive": [], "parcels": []}

order and must_have hold pairs: a before b; b only with a. Of each group in
alternatives or exclusive, at most one action runs; of a parcel, all or none.
Only actions is required, and a value defaults to 1.`

type solveFlags struct {
	options          icecube.Options
	include, exclude []string
}

func newSolve() *cobra.Command {
	var f solveFlags
	cmd := &cobra.Command{
		Use:   "solve FILE",
		Short: "Schedule a problem given as JSON",
		Long:  solveHelp,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("solve takes one FILE, or - for standard input; see icecube solve --help")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	cmd.Flags().Uint64Var(&f.options.Seed, "seed", 0, "seed of the search; the same file and seed give the same schedule")
	cmd.Flags().IntVar(&f.options.Iterations, "iterations", icecube.DefaultIterations, "most steps of search")
	cmd.Flags().StringArrayVar(&f.include, "include", nil, "force the action `ID` into the schedule (may repeat)")
	cmd.Flags().StringArrayVar(&f.exclude, "exclude", nil, "keep the action `ID` out of the schedule (may repeat)")
	return cmd
}

func (f *solveFlags) run(cmd *cobra.Command, path string) error {
	if f.options.Iterations < 1 {
		return errors.New("--iterations must be at least 1")
	}
	file, err := read(cmd.InOrStdin(), path)
	if err != nil {
		return err
	}
	f.options.Include, err = file.IDs(f.include)
	if err != nil {
		return fmt.Errorf("--include: %w", err)
	}
	f.options.Exclude, err = file.IDs(f.exclude)
	if err != nil {
		return fmt.Errorf("--exclude: %w", err)
	}
	res, err := file.Problem.Solve(cmd.Context(), f.options)
	if errors.Is(err, icecube.ErrInclude) {
		return fmt.Errorf("no sound schedule holds all of --include %q and none of --exclude %q; force fewer actions", f.include, f.exclude)
	}
	if err != nil {
		return err
	}
	out := json.NewEncoder(cmd.OutOrStdout())
	out.SetEscapeHTML(false)
	return out.Encode(file.Report(res))
}

func read(stdin io.Reader, path string) (*problemfile.File, error) {
	var data []byte
	var err error
	if path == "-" {
		path = "standard input"
		data, err = io.ReadAll(stdin)
	} else {
		data, err = os.ReadFile(path)
	}
	if err != nil {
		return nil, err
	}
	file, err := problemfile.Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", path, err)
	}
	return file, nil
}
