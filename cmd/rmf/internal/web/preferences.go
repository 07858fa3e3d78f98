package web

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"rmf/actions"
	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/review"
)

// question is a setting, put as a question. Its name is its key in Table.
type question struct {
	actions.Question
	Table  string
	Chosen string
}

type questionnaire struct {
	Account         string
	Sync, Conflicts []question
}

func questions(settings config.Account) questionnaire {
	mode := "auto"
	if settings.Ask {
		mode = "ask"
	}
	q := questionnaire{Account: settings.Name, Sync: []question{
		{actions.Question{Name: "mode", Text: "Your changes conflict with changes made elsewhere. Who decides?", Choices: []actions.Choice{
			{Name: "auto", Text: "rmf, by my answers below; I review afterwards"},
			{Name: "ask", Text: "Show me a proposal first, and wait"}}}, "sync", mode},
		{actions.Question{Name: "when", Text: "When should rmf reconcile with the server?", Choices: []actions.Choice{
			{Name: "continuous", Text: "Continuously"},
			{Name: "interval", Text: "At an interval"},
			{Name: "manual", Text: "Only when I ask"}}}, "sync", settings.When},
		intervalQuestion(settings.Interval),
	}}
	for _, c := range actions.Questions() {
		q.Conflicts = append(q.Conflicts, question{c, "conflicts", cmp.Or(settings.Conflicts[c.Name], c.Choices[0].Name)})
	}
	return q
}

// intervalQuestion offers the usual intervals, and the one in force.
func intervalQuestion(current time.Duration) question {
	q := question{actions.Question{Name: "interval", Text: "If at an interval, how long should that be?"}, "sync", spanText(current)}
	spans := []time.Duration{5 * time.Minute, 15 * time.Minute, time.Hour}
	if !slices.Contains(spans, current) {
		spans = append(spans, current)
	}
	for _, span := range spans {
		q.Choices = append(q.Choices, actions.Choice{Name: spanText(span), Text: spanText(span)})
	}
	return q
}

func spanText(span time.Duration) string {
	switch {
	case span%time.Hour == 0:
		return review.Count(int(span/time.Hour), "hour")
	case span%time.Minute == 0:
		return review.Count(int(span/time.Minute), "minute")
	}
	return review.Count(int(span/time.Second), "second")
}

func (s *site) showPreferences(w http.ResponseWriter, r *http.Request, failure error) {
	a := s.account(r)
	if all := s.accounts(); r.PathValue("account") == "" && len(all) > 0 {
		a = all[0]
	}
	if a == nil {
		s.showMissing(w, r, errNoAccount)
		return
	}
	render(s, w, r, page[questionnaire]{Name: "preferences", Title: "Preferences", Body: questions(a.Settings())}, failure)
}

// savePreferences writes only the answers that changed, so the others go on following the top-level settings.
func savePreferences(a Account, r *http.Request) (next string, err error) {
	all := questions(a.Settings())
	var changed []question
	for _, q := range slices.Concat(all.Conflicts, all.Sync) {
		answer := r.PostForm.Get(q.Name)
		if answer == "" || answer == q.Chosen {
			continue
		}
		if !slices.ContainsFunc(q.Choices, func(c actions.Choice) bool { return c.Name == answer }) {
			return "", fmt.Errorf("nothing was saved: %s cannot be %q", q.Name, answer)
		}
		q.Chosen = answer
		changed = append(changed, q)
	}
	// Each setting acts at once. Those that may start a sync come last, so that it follows the new answers.
	for _, q := range changed {
		if err := a.Set(q.Table, q.Name, q.Chosen); err != nil {
			return "", err
		}
	}
	return "/preferences/" + url.PathEscape(all.Account) + "?done=saved", nil
}
