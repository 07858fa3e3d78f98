package actions

import "slices"

// rule is a row of docs/conflicts.md. It states when a conflict arises and which alternatives it leaves, and never
// reads the preferences: they set the alternatives' values, and the engine chooses.
type rule struct {
	// you and meanwhile are the row's first two cells.
	you, meanwhile string
	cause          Cause
	// question names its preference, if it has one. choice is the answer that the step as asked amounts to; with
	// none, only a ruling allows that step.
	question, choice string
	// adjusts says that carrying the step out is listed for review.
	adjusts bool

	// on lists the kinds of intent that it concerns. applies also returns what the other side chose. It is nil if
	// the kind's precondition finds the conflict.
	on      []Kind
	applies func(in *intent) (theirs Expectation, ok bool)
	// between takes the place of those two in a rule for concurrent intents.
	between func(in, rival *intent) bool
	// offer gives the intent its alternatives. If it is nil, they are the step and dropping it.
	offer func(in *intent, c conflict)
	// final says that it leaves nothing for the later rules.
	final bool
}

const keepBoth = "both"

var (
	placingKinds = []Kind{Move, Copy, Append}
	namingKinds  = []Kind{CreateFolder, RenameFolder}
)

// rules are applied in this order. Of several that are against a step, the first is given as the cause.
var rules = []*rule{{
	you: "moved, flagged or expunged it", meanwhile: "it was filed in a folder that is left out",
	cause: FiledElsewhere,
	on:    []Kind{Move, ChangeFlags, Expunge}, applies: filedAway, offer: (*intent).block, final: true,
}, {
	you: "put mail or a folder in a folder", meanwhile: "that folder was moved below Trash",
	on: slices.Concat(placingKinds, namingKinds), applies: targetTrashed, offer: retarget, final: true,
}, {
	you: "moved it", meanwhile: "a paired device moved it later",
	cause: MovedElsewhere, question: prefMoveMoved, adjusts: true,
	on: []Kind{Move}, applies: movedLater, offer: contestOrKeepBoth,
}, {
	you: "moved it to Trash or Junk", meanwhile: "it was filed",
	cause: FiledElsewhere, question: prefTrashFiled, choice: "ours", adjusts: true,
	on: []Kind{Move}, applies: discardsFiled,
}, {
	you: "moved it", meanwhile: "it was moved to another folder",
	cause: MovedElsewhere, question: prefMoveMoved, choice: "ours", adjusts: true,
	on: []Kind{Move}, applies: movedElsewhere, offer: contestOrKeepBoth,
}, {
	you: "filed it", meanwhile: "it was expunged",
	cause: MessageGone, question: prefMoveExpunged, choice: "restore", adjusts: true,
	on: []Kind{Move}, applies: restores,
}, {
	you: "copied it", meanwhile: "it was expunged",
	cause: MessageGone, question: prefCopyExpunged, choice: "restore",
	on: []Kind{Copy}, applies: restores,
}, {
	you: "changed flags", meanwhile: "it was expunged",
	cause: MessageGone, question: prefFlagExpunged, choice: "restore", adjusts: true,
	on: []Kind{ChangeFlags}, applies: restores,
}, {
	you: "need it restored", meanwhile: "it was expunged before the cache had it",
	cause: NotCached,
	on:    slices.Concat(placingKinds, []Kind{ChangeFlags}), applies: uploadsUncached, offer: (*intent).block,
}, {
	you: "added it to Sent", meanwhile: "the server filed it too",
	question: prefSentTwice, choice: keepBoth,
	on: []Kind{Append}, applies: filedTwice, offer: contestOrKeepOne,
}, {
	you: "expunged it, and the link broke", meanwhile: "it turned up in another folder",
	cause: FiledElsewhere,
	on:    []Kind{Expunge}, applies: mayBeACopy,
}, {
	you: "expunged it", meanwhile: "it was filed",
	cause: FiledElsewhere, question: prefExpungeChanged, choice: "expunge", adjusts: true,
	on: []Kind{Expunge}, applies: expungesFiled,
}, {
	you: "expunged it", meanwhile: "it was given a flag or keyword",
	cause: FlaggedElsewhere, question: prefExpungeChanged, choice: "expunge", adjusts: true,
	on: []Kind{Expunge}, applies: expungesFlagged,
}, {
	you: "copied it, and later expunged it", meanwhile: "the copy was dropped",
	cause: Uncopied,
	on:    []Kind{Expunge}, applies: expungesUncopied,
}, {
	you: "renamed it", meanwhile: "a paired device renamed it later",
	cause: RenamedElsewhere, question: prefRenameRenamed, adjusts: true,
	on: []Kind{RenameFolder}, applies: renamedLater,
}, {
	you: "renamed it", meanwhile: "it was given another name",
	cause: RenamedElsewhere, question: prefRenameRenamed, choice: "ours", adjusts: true,
	on: []Kind{RenameFolder}, applies: renamedElsewhere,
}, {
	you: "changed anything", meanwhile: "the message was moved, or a folder was renamed or renumbered",
	cause: Relocated, question: prefRelocated, choice: "follow",
	on: slices.Concat(placingKinds, []Kind{ChangeFlags, Expunge, RenameFolder, DeleteFolder}), applies: relocated,
}, {
	you: "put mail or a folder in a folder", meanwhile: "that folder was deleted",
	cause: FolderGone, question: prefFolderDeleted, choice: "recreate", adjusts: true,
	on: slices.Concat(placingKinds, namingKinds, []Kind{ChangeFlags}), applies: targetDeleted,
}, {
	you: "created a folder", meanwhile: "one of that name was created",
	cause: NameTaken,
	on:    []Kind{CreateFolder}, applies: nameHeld, offer: offerJoin,
}, {
	you: "renamed it", meanwhile: "the new name was taken",
	cause: NameTaken, question: prefNameTaken,
	on: []Kind{RenameFolder}, applies: nameHeld, offer: offerMerge,
}, {
	you: "moved it below another", meanwhile: "the other was moved below it",
	cause: Cycle,
}, {
	you: "renamed it", meanwhile: "it was deleted",
	cause: FolderGone,
}, {
	you: "deleted it", meanwhile: "it gained mail, or a message in it was given a flag or keyword",
	cause: FolderChanged, question: prefDeleteChanged,
	on: []Kind{DeleteFolder}, applies: gainedMail, offer: blockOrKeepNew,
}, {
	you: "deleted it", meanwhile: "it gained a subfolder",
	cause: FolderChanged, question: prefDeleteChanged,
	on: []Kind{DeleteFolder}, applies: gainedSubfolder, offer: blockOrKeepNew,
}}

// rivalRules are for two intents whose authors had not heard of each other's. Their steps exclude each other, and
// the first rule that applies says which is to be chosen.
var rivalRules = []*rule{{
	you: "moves a message to Trash or Junk", meanwhile: "files it",
	cause: FiledElsewhere, question: prefTrashFiled, choice: "ours",
	between: discardsWhatRivalFiles,
}, {
	you: "moves a message", meanwhile: "moves it to another folder, earlier",
	cause: MovedElsewhere, question: prefMoveMoved, choice: "ours",
	between: movesAfterRival, offer: offerBoth,
}, {
	you: "expunges a message", meanwhile: "files it",
	cause: FiledElsewhere, question: prefExpungeChanged, adjusts: true,
	between: expungesWhatRivalFiles, offer: offerExpungeAfter,
}, {
	you: "expunges a message", meanwhile: "gives it a flag or keyword",
	cause: FlaggedElsewhere, question: prefExpungeChanged, adjusts: true,
	between: expungesWhatRivalFlags, offer: offerExpungeAfter,
}, {
	you: "renames a folder", meanwhile: "gives it another name, earlier",
	cause: RenamedElsewhere, question: prefRenameRenamed, choice: "ours",
	between: renamesAfterRival,
}}

// rulesByKind is rules, indexed.
var rulesByKind = func() map[Kind][]*rule {
	index := map[Kind][]*rule{}
	for _, r := range rules {
		for _, k := range r.on {
			index[k] = append(index[k], r)
		}
	}
	return index
}()

func (in *intent) applyRules() {
	if !in.hasStep() || in.tied {
		return
	}
	kind := in.Intent.Kind
	if in.folder != nil {
		kind = in.Step.Kind
	}
	for _, r := range rulesByKind[kind] {
		theirs, ok := r.applies(in)
		if !ok {
			continue
		}
		c := conflict{r, theirs, r.choice, in}
		if r.offer == nil {
			in.contest(c)
			continue
		}
		r.offer(in, c)
		if r.final {
			return
		}
	}
}

// PreferenceFor returns the name of the preference that weighs in a conflict, or "" if none does.
func PreferenceFor(kind Kind, cause Cause) string {
	for _, r := range rulesByKind[kind] {
		if r.cause == cause && r.question != "" {
			return r.question
		}
	}
	return ""
}
