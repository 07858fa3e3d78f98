package actions

// Inverse returns the action that takes a back, if there is one. Its Expect holds what a left behind: where that
// has changed since, someone has had the last word.
func (a *Action) Inverse() (Action, bool) {
	invert := kindOf(a).inverse
	if invert == nil {
		return Action{}, false
	}
	inverse := invert(a)
	inverse.Message = a.Message
	inverse.Placeholder = a.Placeholder
	inverse.Implied = a.Implied
	return inverse, true
}

func swapFlags(a *Action) Action { return Action{Kind: ChangeFlags, Add: a.Remove, Remove: a.Add} }

func moveBack(a *Action) Action {
	return Action{Kind: Move, Folder: a.Expect.Folder, Expect: Expectation{Folder: a.Folder}}
}

func expungeMade(a *Action) Action {
	return Action{Kind: Expunge, Expect: Expectation{Folder: a.Folder}}
}

func appendAgain(a *Action) Action { return Action{Kind: Append, Folder: a.Expect.Folder} }

func deleteCreated(a *Action) Action { return Action{Kind: DeleteFolder, Folder: a.Folder} }

func renameBack(a *Action) Action {
	return Action{Kind: RenameFolder, Folder: a.Folder, Parent: a.Expect.Folder, Name: a.Expect.Name,
		Expect: Expectation{Folder: a.Parent, Name: a.Name}}
}

func createAgain(a *Action) Action {
	return Action{Kind: CreateFolder, Folder: a.Folder, Parent: a.Expect.Folder, Name: a.Expect.Name}
}

func toggleSubscription(a *Action) Action {
	if a.Kind == Subscribe {
		return Action{Kind: Unsubscribe, Folder: a.Folder}
	}
	return Action{Kind: Subscribe, Folder: a.Folder}
}
