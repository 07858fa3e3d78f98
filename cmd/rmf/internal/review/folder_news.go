package review

import (
	"fmt"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/rmfstore"
)

// folderNews says what a folder has on the server that the person who deleted it had not seen. The deletion's
// expunges, among entries, tell what that person saw.
func (a Account) folderNews(deletion *actions.Action, entries []*actions.Action) string {
	seen := map[actions.MessageKey]actions.Flags{}
	for _, e := range entries {
		if e.Kind == actions.Expunge {
			seen[e.Message] = e.Expect.Flags.With(e.Add).With(e.Remove)
		}
	}
	held, _ := a.Store.ServerMessagesIn(deletion.Folder, -1) // Without them the words are only less exact.
	var received, flagged []actions.MessageKey
	var flags actions.Flags
	for _, m := range held {
		before, known := seen[m.Key]
		gained := m.Flags.Without(before).Without(actions.Seen).Without(actions.Deleted)
		if !known {
			received = append(received, m.Key)
		} else if gained != "" {
			flagged = append(flagged, m.Key)
			flags = flags.With(gained)
		}
	}
	var news []string
	if len(received) > 0 {
		news = append(news, "it received "+Count(len(received), "message")+a.subjects(received))
	}
	if len(flagged) > 0 {
		news = append(news, Count(len(flagged), "message")+" in it"+a.subjects(flagged)+either(len(flagged) == 1, " was", " were")+
			either(flags == actions.Flagged, " flagged", " given "+flagNames(flags)))
	}
	if below := a.newSubfolders(deletion); len(below) > 0 {
		news = append(news, "it gained "+either(len(below) == 1, "the subfolder ", "the subfolders ")+strings.Join(below, ", "))
	}
	return either(len(news) == 0, "", "On the server, in the meantime, "+strings.Join(news, ", and ")+".")
}

// subjects names the first few of some messages, in brackets.
func (a Account) subjects(keys []actions.MessageKey) string {
	messages, err := a.Store.Messages(keys[:min(len(keys), Few)])
	if err != nil {
		return ""
	}
	var names []string
	for _, m := range messages {
		record := rmfstore.Record{Content: m.Content, Action: actions.Action{Message: m.Key, Ref: actions.Ref{Date: m.Date}}}
		names = append(names, a.change(&record).name())
	}
	more := len(keys) - len(names)
	return " (" + strings.Join(names, ", ") + either(more == 0, "", fmt.Sprintf(" and %d more", more)) + ")"
}

func (a Account) newSubfolders(deletion *actions.Action) (names []string) {
	arrivals, _ := a.Store.Arrivals() // Without them the words are only less exact.
	folders := a.Store.ServerFolders()
	tree := actions.State{Folders: map[actions.FolderKey]actions.Folder{}}
	for key, f := range folders {
		tree.Folders[key] = f.Folder
	}
	for key, f := range folders {
		if f.Exists && tree.Within(f.Parent, deletion.Folder) && max(arrivals[key].Made, arrivals[key].Moved) > deletion.Seq {
			names = append(names, quote(f.Name))
		}
	}
	slices.Sort(names)
	return names
}
