package main

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// usageError is a mistake on the command line, in plain words.
type usageError string

func (e usageError) Error() string { return string(e) }

// describeMistake puts what is wrong with a command line into one line, with an example of a right one.
func describeMistake(cmd *cobra.Command, err error) string {
	text := strings.Join(strings.Fields(plainWords(cmd, err)), " ")
	if cmd.HasParent() {
		text += "; for example, `" + example(cmd) + "`"
	}
	return fmt.Sprintf("%s; see `%s --help`", text, cmd.CommandPath())
}

// cobra has no types for its complaints, so they are told by their text.
var (
	wrongCount   = regexp.MustCompile(`^(accepts|requires) .*arg\(s\)`)
	missingFlags = regexp.MustCompile(`^required flag\(s\) "([^"]+)"`)
)

func plainWords(cmd *cobra.Command, err error) string {
	var invalid *pflag.InvalidValueError
	var noValue *pflag.ValueRequiredError
	unknownWord := strings.HasPrefix(err.Error(), "unknown command") && !cmd.HasSubCommands()
	switch {
	case errors.As(err, &invalid):
		return fmt.Sprintf("--%s takes %s, not %q", invalid.GetFlag().Name, kindOfValue(invalid.GetFlag()), invalid.GetValue())
	case errors.As(err, &noValue):
		return fmt.Sprintf("--%s needs %s after it", noValue.GetFlag().Name, kindOfValue(noValue.GetFlag()))
	case wrongCount.MatchString(err.Error()), unknownWord:
		return describeArguments(cmd)
	}
	if missing := missingFlags.FindStringSubmatch(err.Error()); missing != nil {
		return "--" + missing[1] + " is missing"
	}
	return err.Error()
}

func kindOfValue(f *pflag.Flag) string {
	switch kind := f.Value.Type(); {
	case kind == "bool":
		return "no value"
	case strings.Contains(kind, "int"):
		return "a whole number"
	case kind == "duration":
		return "a time such as 90s or 2h"
	}
	placeholder, _ := pflag.UnquoteUsage(f)
	return "its " + placeholder
}

// placeholders explains each word that stands for an argument in a command's usage, and gives a sample of it.
var placeholders = map[string]struct{ meaning, sample string }{
	"NAME":    {"the account's name", "work"},
	"ID":      {"the ID", "3"},
	"FILE":    {"the file", "changes.rmf"},
	"DEVICE":  {"the device's name", "laptop"},
	"ADDRESS": {"the address", "desktop.local:1190"},
	"DIR":     {"the folder", "backup"},
	"TO":      {"the recipient", "you@example.org"},
}

var (
	optionalPart = regexp.MustCompile(`\[[^]]*\]|\|.*`)
	placeholder  = regexp.MustCompile(`\b([A-Z]+)\b(\.\.\.|…)?`)
)

// required returns the usage of a command without its name and its optional parts.
func required(cmd *cobra.Command) string {
	_, usage, _ := strings.Cut(cmd.Use, " ")
	return optionalPart.ReplaceAllString(usage, "")
}

func describeArguments(cmd *cobra.Command) string {
	given := cmd.Flags().Args()
	needed := placeholder.FindAllStringSubmatch(required(cmd), -1)
	if len(given) > 0 || len(needed) == 0 {
		return fmt.Sprintf("%q is one word too many; put quotes around text that has spaces", strings.Join(given[max(len(given)-1, 0):], ""))
	}
	last := needed[len(needed)-1][1]
	if known, ok := placeholders[last]; ok {
		return known.meaning + " is missing"
	}
	return last + " is missing"
}

// example returns the command's first example, or else makes one from its usage.
func example(cmd *cobra.Command) string {
	if first, _, _ := strings.Cut(strings.TrimSpace(cmd.Example), "\n"); first != "" {
		return first
	}
	filled := placeholder.ReplaceAllStringFunc(required(cmd), func(word string) string {
		if known, ok := placeholders[strings.TrimRight(word, ".…")]; ok {
			return known.sample
		}
		return "1"
	})
	return strings.Join(strings.Fields(cmd.CommandPath()+" "+filled), " ")
}
