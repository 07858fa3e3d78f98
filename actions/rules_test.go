package actions

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func (r *rule) words() string { return r.you + " | " + r.meanwhile }

func preferring(s Situation, question, choice string) Situation {
	s.Preferences = Preferences{question: choice}
	return s
}

// tableRows returns the cells of the first table under a heading.
func tableRows(t *testing.T, page, heading string) (rows [][]string) {
	_, section, found := strings.Cut(page, "\n"+heading+"\n")
	if !found {
		t.Fatalf("there is no heading %q", heading)
	}
	_, table, _ := strings.Cut(section, "| --- |")
	table, _, _ = strings.Cut(table, "\n\n")
	for _, line := range strings.Split(strings.TrimSpace(table), "\n")[1:] {
		cells := strings.Split(strings.Trim(line, "|"), "|")
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		rows = append(rows, cells)
	}
	return rows
}

// applied reports whether a rule has had a say in a situation.
func applied(t *testing.T, r *rule, s Situation) bool {
	p := newPlanner(s)
	switch {
	case r.between != nil:
		return slices.ContainsFunc(p.intents, func(in *intent) bool { return len(in.contests) > 0 && in.contests[0].rule == r })
	case r.applies == nil:
		return slices.Contains(decide(t, s)[0].Causes, r.cause)
	}
	applies, said := r.applies, false
	defer func() { r.applies = applies }()
	r.applies = func(in *intent) (Expectation, bool) {
		theirs, ok := applies(in)
		said = said || ok
		return theirs, ok
	}
	newPlanner(s)
	return said
}

var setting = regexp.MustCompile("`(\\w+ = \"[\\w-]+\")`")

func TestTheManualHasARowForEachRule(t *testing.T) {
	page, err := os.ReadFile("../docs/conflicts.md")
	if err != nil {
		t.Fatal(err)
	}
	all := examples()
	for heading, table := range map[string][]*rule{"## With the server": rules, "## Between devices": rivalRules} {
		rows := tableRows(t, string(page), heading)
		if len(rows) != len(table) {
			t.Fatalf("%s has %d rows for %d rules", heading, len(rows), len(table))
		}
		for i, r := range table {
			s := all[r.words()]
			switch {
			case rows[i][0]+" | "+rows[i][1] != r.words():
				t.Errorf("row %d of %s should be %q", i+1, heading, r.words())
			case s.Log == nil || !applied(t, r, s):
				t.Errorf("%q has no example that it applies to", r.words())
			default:
				checkRow(t, r, s, rows[i][3], rows[i][4])
			}
		}
	}
}

// checkRow compares how a row says that it is listed, and which settings change that, with what the planner does.
func checkRow(t *testing.T, r *rule, s Situation, listedAs, otherwise string) {
	listed := "–"
	for _, d := range decide(t, s) {
		if d.Listed() {
			listed = string(d.Outcome)
			if d.Causes[0] != r.cause {
				t.Errorf("%q is listed for %v", r.words(), d.Causes)
			}
		}
	}
	if first, _, _ := strings.Cut(listedAs, ","); first != listed {
		t.Errorf("%q is listed as %s, but its row says %s", r.words(), listed, listedAs)
	}
	var effective, documented []string
	for _, q := range questions {
		for _, choice := range q.Choices[1:] {
			if q.Name == r.question && !slices.Equal(outline(t, s), outline(t, preferring(s, q.Name, choice.Name))) {
				effective = append(effective, fmt.Sprintf("%s = %q", q.Name, choice.Name))
			}
		}
	}
	for _, match := range setting.FindAllStringSubmatch(otherwise, -1) {
		documented = append(documented, match[1])
	}
	if !slices.Equal(effective, documented) {
		t.Errorf("%q is changed by %q, but its row names %q", r.words(), effective, documented)
	}
}

func TestPreferencesOnlySetValues(t *testing.T) {
	all := examples()
	decided := map[string]bool{}
	for _, r := range slices.Concat(rules, rivalRules) {
		s := all[r.words()]
		usual := record(s)
		if len(usual.excluded) > 0 {
			t.Errorf("%q enters as an exclusion", r.words())
		}
		for _, choice := range choicesOf(r.question) {
			other := record(preferring(s, r.question, choice.Name))
			if !slices.Equal(other.lines, usual.lines) || len(other.excluded) > 0 {
				t.Fatalf("%q: %s changes the problem from\n%q to\n%q", r.words(), choice.Name, usual.lines, other.lines)
			}
			// With these values, and nothing else of the preference, the engine makes the same choice.
			revalued := recordWith(s, other.values)
			want, got := other.schedule(t), revalued.schedule(t)
			if !slices.Equal(got, want) {
				t.Errorf("%q: %s gives %v, but its values give %v", r.words(), choice.Name, want, got)
			}
			if !slices.Equal(want, record(s).schedule(t)) {
				decided[r.question+" "+choice.Name] = true
			}
		}
	}
	for _, q := range questions {
		for _, choice := range q.Choices[1:] {
			if !decided[q.Name+" "+choice.Name] {
				t.Errorf("the engine never chooses otherwise for %s = %s", q.Name, choice.Name)
			}
		}
	}
}

func TestDropsHaveTheEnginesReason(t *testing.T) {
	all := examples()
	refused := example(one(move(inbox, work)))
	refused.Log[0].Progress.Strikes = MaxStrikes
	all["refused"] = refused
	for words, want := range map[string]Reason{
		"expunged it | it was filed":                              Preferred,
		"copied it, and later expunged it | the copy was dropped": KeepsMail,
		"moves a message | moves it to another folder, earlier":   Outranked,
		"renamed it | the new name was taken":                     Impossible,
		"refused":                                                 Excluded,
	} {
		if got := decide(t, all[words])[0].Reason; got != want {
			t.Errorf("%s: the reason is %q, want %q", words, got, want)
		}
	}
}

func TestProposalsGoThroughEveryWayToSettleTheConflicts(t *testing.T) {
	second, third := expunge(), flag(Seen)
	second.Message, third.Message = 2, 3
	s := example([]Action{move(inbox, work), second, third}, lies(other),
		message(2, func(m *MessageFact) { m.Flags = Flagged }), message(3, func(m *MessageFact) { m.Folder = other }))
	s.Log[1].Progress.Force = ForceIn
	var got []string
	for p, err := range Proposals(t.Context(), s) {
		if err != nil {
			t.Fatal(err)
		}
		steps := map[Seq]Kind{}
		for _, d := range decide(t, s.ruled(p.Rulings)) {
			if d.Step != nil {
				steps[d.Intent.Seq] = d.Step.Kind
			}
		}
		got = append(got, fmt.Sprint(steps))
	}
	want := []string{ // The flag follows its message without a word, so nobody is asked about that.
		"map[1:move 3:flags]", "map[3:flags]", "map[1:move 2:expunge 3:flags]", "map[2:expunge 3:flags]",
		"map[1:copy 3:flags]", "map[1:copy 2:expunge 3:flags]",
	}
	if !slices.Equal(got, want) {
		t.Errorf("the proposals are %q, want %q", got, want)
	}
}

func TestEachConflictThatHasAChoiceHasAnotherProposal(t *testing.T) {
	all := examples()
	for _, r := range slices.Concat(rules, rivalRules) {
		s := all[r.words()]
		if !slices.ContainsFunc(decide(t, s), (*Decision).Listed) {
			continue
		}
		offered := map[string]bool{}
		for p, err := range Proposals(t.Context(), s) {
			if err != nil {
				t.Fatal(err)
			}
			offered[fmt.Sprint(stepsOf(p.Decisions))] = true
		}
		for _, choice := range choicesOf(r.question) {
			if want := fmt.Sprint(stepsOf(decide(t, preferring(s, r.question, choice.Name)))); !offered[want] {
				t.Errorf("%q: no proposal does %s as %s does, only %v", r.words(), want, choice.Name, offered)
			}
		}
	}
}

func stepsOf(decisions []*Decision) (steps []string) {
	for _, d := range decisions {
		if d.Step != nil {
			steps = append(steps, fmt.Sprint(d.Seqs, d.Step.Kind))
		} else if d.Join != nil {
			steps = append(steps, fmt.Sprint(*d.Join))
		}
	}
	return steps
}
