package search

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"rmf/rmfstore"
)

var now = time.Date(2026, 3, 31, 15, 0, 0, 0, time.UTC)

func day(month time.Month, day int) time.Time {
	return time.Date(2026, month, day, 0, 0, 0, 0, time.UTC)
}

func TestParse(t *testing.T) {
	for args, want := range map[string]Query{ // | separates arguments
		`budget  From:ann`:                {Terms: []Term{{"", "budget"}, {"From", "ann"}}},
		`subject:"two words" "in:quotes"`: {Terms: []Term{{"subject", "two words"}, {"", "in:quotes"}}},
		`in:Sent Items|a phrase`:          {Terms: []Term{{"", "a phrase"}}, Folders: []string{"Sent Items"}},
		`3:30 from https://example.org`:   {Terms: []Term{{"", "3:30"}, {"", "from"}, {"", "https://example.org"}}},
		`since:2026-02-01 before:2026-3`:  {Since: day(2, 1), Before: day(3, 1)},
		`since:2w before:yesterday`:       {Since: day(3, 17), Before: day(3, 30)},
		`since:1m before:Today`:           {Since: day(2, 28), Before: day(3, 31)},
		`since:1y`:                        {Since: day(3, 31).AddDate(-1, 0, 0)},
		`since:2026-3 since:2026-1`:       {Since: day(3, 1)},
		`since:2026-1 since:2026-3`:       {Since: day(3, 1)},
		`before:2026-1 before:2026-3`:     {Before: day(1, 1)},
		`before:2026-3 before:2026-1`:     {Before: day(1, 1)},
		`from:ann In:Work|reply to: me`:   {Terms: []Term{{"from", "ann"}, {"", "reply to: me"}}, Folders: []string{"Work"}},
	} {
		if got, err := Parse(strings.Split(args, "|"), now); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s gives %+v, %v", args, got, err)
		}
	}
	for query, want := range map[string]string{" ": "what to look for", `"open`: "not closed", "from: ann": "nothing to", "since:soon": "not a date"} {
		if _, err := Parse([]string{query}, now); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", query, err, want)
		}
	}
}

func TestFolderNamesUnderAPrefix(t *testing.T) {
	server := rmfstore.Server{Prefix: "INBOX.", Delimiter: "."}
	for pair, want := range map[[2]string]bool{
		{"work", "INBOX.Work.2026"}: true, {"INBOX.Work", "INBOX.Work"}: true, {"inbox", "INBOX"}: true,
		{"inbox", "INBOX.Work"}: false, {"Work", "INBOX.Workshop"}: false,
		{"Work.", "INBOX.Work"}: true, {"entwu\u0308rfe", "INBOX.Entwürfe"}: true, {"Cafe", "INBOX.Café"}: false, {".", "INBOX.Work"}: false,
	} {
		if holds(pair[0], pair[1], server) != want {
			t.Errorf("holds%q = %v", pair, !want)
		}
	}
}
