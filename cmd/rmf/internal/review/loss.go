package review

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"rmf/actions"
	"rmf/rmfstore"
)

// describeLoss completes an item about mail that has vanished from the server.
func (a Account) describeLoss(item Item, c rmfstore.Case, limit int) Item {
	found, _ := strconv.Atoi(c.Detail) // The store wrote it.
	item.Title = Count(found, "message") + " vanished from the server"
	item.Did = "This was not done on this device."
	item.Elsewhere = "A sync on " + c.Opened.Local().Format("Monday 2 January at 15:04") + " found " + Count(found, "message") + " gone from the server."
	item.Result = "rmf removed them here too."
	lost, err := a.Store.Lost(c.ID)
	if err != nil {
		item.Result = sentences(item.Result, "It cannot tell which it still has: "+clean(err.Error())+".")
	}
	kept := restorable(lost)
	item.Count = len(lost)
	for _, m := range lost {
		if limit >= 0 && len(item.Changes) >= limit {
			break
		}
		record := rmfstore.Record{Content: m.Content, Action: actions.Action{Kind: actions.Expunge, Message: m.Key, Ref: actions.Ref{Date: m.Date, From: m.Folder}}}
		change := a.change(&record)
		change.Time = m.Deleted
		change.Text = capital(change.name()) + place("in", m.Folder)
		item.Changes = append(item.Changes, change)
	}
	if !c.Closed.IsZero() {
		return item
	}
	item.Result = sentences(item.Result, stillMissing(lost))
	if len(kept) > 0 {
		item.Result = sentences(item.Result, "It has copies of "+either(len(kept) == len(lost), "them all", strconv.Itoa(len(kept)))+
			", and keeps those at least until you close this item.")
		item.Remedies = append(item.Remedies,
			Remedy{Name: rmfstore.Restore, Text: "Restore " + Count(len(kept), "message")},
			Remedy{Name: rmfstore.OtherFolder, Text: "Restore to another folder"})
	} else if err == nil {
		item.Result = sentences(item.Result, "It has no copies of them.")
	}
	item.Remedies = append(item.Remedies, Remedy{Name: Dismiss, Text: "Dismiss"})
	return item
}

func restorable(lost []rmfstore.DeletedMessage) (keys []actions.MessageKey) {
	for _, m := range lost {
		if m.Content.Level == rmfstore.Whole {
			keys = append(keys, m.Key)
		}
	}
	return keys
}

// stillMissing names the folders that have lost the most.
func stillMissing(lost []rmfstore.DeletedMessage) string {
	counts := map[string]int{}
	for _, m := range lost {
		counts[m.Folder]++
	}
	folders := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], strings.Compare(a, b)) })
	var parts []string
	rest := len(lost)
	for _, folder := range folders[:min(len(folders), Few)] {
		parts = append(parts, fmt.Sprint(counts[folder], place("from", folder)))
		rest -= counts[folder]
	}
	if rest > 0 {
		parts = append(parts, fmt.Sprint(rest, " from other folders"))
	}
	return either(len(parts) == 0, "", "Missing: "+strings.Join(parts, ", ")+".")
}

// restoreLoss applies a remedy to an item about a mass loss.
func (a Account) restoreLoss(id rmfstore.ItemID, how rmfstore.Resolution) error {
	if how.Remedy == rmfstore.OtherFolder && how.Path == "" {
		return fmt.Errorf("%w: it is empty", rmfstore.ErrBadName)
	}
	lost, err := a.Store.Lost(id)
	if err == nil {
		_, err = a.Store.RestoreDeleted(restorable(lost), either(how.Remedy == rmfstore.OtherFolder, how.Path, ""))
	}
	return err
}
