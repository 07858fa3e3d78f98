package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"rmf/cmd/rmf/internal/daemon"
	"rmf/cmd/rmf/internal/search"
)

func (a *app) search() *cobra.Command {
	var query search.Query
	cmd := &cobra.Command{
		Use:   "search QUERY",
		Short: "Find mail in every folder and account, also offline",
		Long: "Find cached mail, newest first. A message must match every term of the query:\n\n" +
			"  WORD or \"SOME WORDS\"       anywhere in the header or the text, also inside a longer word\n" +
			"  from: to: cc: subject:     in that field\n" +
			"  since:DATE before:DATE     by the day of arrival: 2026-03-31, today, yesterday, 7d, 2w, 6m, 1y\n" +
			"  in:FOLDER                  in that folder or below it; several add up",
		Example: "  rmf search invoice from:ann since:6m\n  rmf search 'subject:\"annual report\" in:Archive' --json",
		Args: func(_ *cobra.Command, args []string) (err error) {
			query, err = search.Parse(args, time.Now())
			return err
		},
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := jsonFlag(cmd)
	only := cmd.Flags().String("account", "", "search only the account `NAME`")
	limit := cmd.Flags().UintP("limit", "n", 50, "show the newest `N` matches; 0 shows all (JSON has all unless this is given)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		n := int(min(*limit, 1<<30))
		if *asJSON && !cmd.Flags().Changed("limit") {
			n = 0
		}
		var names []string
		if *only != "" {
			names = []string{*only}
		}
		results, err := askEach(cmd.Context(), a, names, func(ctx context.Context, c *daemon.Client, name string) (search.Result, error) {
			return daemon.Search.Call(ctx, c, daemon.SearchRequest{Account: name, Query: query, Limit: n})
		})
		if len(results) == 0 {
			return needAccounts(results, err)
		}
		noteGaps(results)
		if missing := missingFolder(query, results); missing != nil && err == nil {
			return missing
		}
		hits := newestHits(results, n)
		if *asJSON {
			return cmp.Or(printJSON(hits), err)
		}
		printHits(hits, len(results) > 1, n)
		return err
	}
	return cmd
}

func missingFolder(query search.Query, results []named[search.Result]) error {
	for _, name := range query.Folders {
		if !slices.ContainsFunc(results, func(r named[search.Result]) bool { return slices.Contains(r.value.Folders, name) }) {
			return fmt.Errorf(`there is no folder %q; give its whole path, and quote one with spaces: 'in:"Sent Items"'`, name)
		}
	}
	return nil
}

// noteGaps says what could not be searched.
func noteGaps(results []named[search.Result]) {
	for _, r := range results {
		if r.value.Unsynced {
			note("%s: the first sync has not ended, so mail may be missing; `rmf sync` completes it", r.account)
		}
		if r.value.Undecided > 0 {
			note("%s: %s could not be searched in full, not being cached; see `rmf status` and the cache settings",
				r.account, count(r.value.Undecided, "message"))
		}
	}
}

// newestHits joins the accounts' results.
func newestHits(results []named[search.Result], limit int) []search.Hit {
	hits := []search.Hit{}
	for _, r := range results {
		for _, hit := range r.value.Hits {
			hit.Account = r.account
			hits = append(hits, hit)
		}
	}
	slices.SortStableFunc(hits, func(a, b search.Hit) int { return b.Date.Compare(a.Date) })
	if limit > 0 {
		return hits[:min(len(hits), limit)]
	}
	return hits
}

func printHits(hits []search.Hit, withAccount bool, limit int) {
	places := make([]string, len(hits))
	width := 0
	for i, hit := range hits {
		places[i] = hit.Folder
		if withAccount {
			places[i] = hit.Account + ":" + hit.Folder
		}
		width = max(width, len([]rune(places[i])))
	}
	for i, hit := range hits {
		say("%s  %-*s  %-30.30s  %s", hit.Date.Local().Format(time.DateOnly), width, places[i], hit.From, cmp.Or(hit.Subject, "(no subject)"))
	}
	switch len(hits) {
	case 0:
		note("No message matches.")
	case limit:
		note("There may be more; see `rmf search --limit 0`.")
	}
}
