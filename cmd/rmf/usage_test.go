package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestMistakesAreToldInPlainWords(t *testing.T) {
	for line, want := range map[string]string{
		"login":               "the account's name is missing; for example, `rmf login work`",
		"login a b":           `"b" is one word too many`,
		"serve now":           `"now" is one word too many`,
		"add":                 "mail address, or a name and --server URL; for example, `rmf add you@example.org`",
		"add work":            "mail address, or a name and --server URL",
		"add you@example":     "write it like you@example.org",
		"add work --server":   "--server needs its URL after it",
		"review dismiss":      "the ID is missing; for example, `rmf review dismiss 3`",
		"replica export file": "--to is missing; for example, `rmf replica export --to laptop changes.rmf`",
		"log --limit many":    `--limit takes a whole number, not "many"`,
		"connect outlook":     "thunderbird, mutt, aerc or alpine",
		"service":             "install, remove or status",
	} {
		var a app
		root := a.root()
		root.SetArgs(strings.Fields(line))
		cmd, err := root.ExecuteC()
		if err == nil || a.client != nil || !strings.Contains(describeMistake(cmd, err), want) {
			t.Errorf("rmf %s: got %v", line, err)
		}
	}
}

func TestEveryExampleHasTheRightArguments(t *testing.T) {
	var visit func(cmd *cobra.Command)
	visit = func(cmd *cobra.Command) {
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
		if cmd.Example != "" || !cmd.HasParent() {
			return
		}
		found, args, err := new(app).root().Find(strings.Fields(example(cmd))[1:])
		if err == nil {
			err = found.ParseFlags(args)
		}
		if err == nil {
			err = found.ValidateArgs(found.Flags().Args())
		}
		if err != nil {
			t.Errorf("%s: %v; give the command an Example", example(cmd), err)
		}
	}
	visit(new(app).root())
}
