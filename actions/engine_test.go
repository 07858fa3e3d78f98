package actions

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"rmf/icecube"
)

// recording is what the planner tells the engine about a situation.
type recording struct {
	*problem
	// lines has all but the values.
	lines    []string
	values   []int64
	actions  []icecube.Action
	excluded []icecube.ID
	// needs and before hold pairs: the first needs the second, or comes before it.
	needs, before [][2]icecube.ID
	// given, if set, replaces the planner's values.
	given []int64
}

func record(s Situation) *recording { return recordWith(s, nil) }

func recordWith(s Situation, values []int64) *recording {
	r := &recording{problem: new(problem), given: values}
	newPlanner(s).poseTo(r, r.problem)
	r.excluded = r.options.Exclude
	for i, a := range r.alternatives {
		if a != nil && a.step != nil {
			r.note("step", i, a.step.Kind, a.step.Message, a.step.Folder, a.step.Parent, a.step.Name, a.vary != nil, a.of.obstacle != nil)
		} else if a != nil {
			r.note("join", i, *a.join)
		}
	}
	return r
}

func (r *recording) note(words ...any) { r.lines = append(r.lines, fmt.Sprintln(words...)) }

func (r *recording) Add(value int64, a icecube.Action) icecube.ID {
	if r.given != nil {
		value = r.given[len(r.values)]
	}
	r.note("add", fmt.Sprintf("%T", a))
	r.values = append(r.values, value)
	r.actions = append(r.actions, a)
	return r.engine.Add(value, a)
}

func (r *recording) Alternative(ids ...icecube.ID) {
	r.note("alternative", ids)
	r.engine.Alternative(ids...)
}

func (r *recording) Parcel(ids ...icecube.ID) {
	r.note("parcel", ids)
	for _, id := range ids {
		r.needs = append(r.needs, [2]icecube.ID{id, ids[0]}, [2]icecube.ID{ids[0], id})
	}
	r.engine.Parcel(ids...)
}

func (r *recording) MustHave(a, b icecube.ID) {
	r.note("must have", a, b)
	r.needs = append(r.needs, [2]icecube.ID{a, b})
	r.engine.MustHave(a, b)
}

func (r *recording) Order(a, b icecube.ID) {
	r.note("order", a, b)
	r.before = append(r.before, [2]icecube.ID{a, b})
	r.engine.Order(a, b)
}

func (r *recording) solve(t *testing.T) *icecube.Result {
	result, err := r.problem.solve(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// schedule is the engine's own, with nothing of the planner after it.
func (r *recording) schedule(t *testing.T) []icecube.ID {
	result, err := r.engine.Solve(t.Context(), r.options)
	if err != nil {
		t.Fatal(err)
	}
	return result.Schedule
}

// bruteForce returns the best value of any choice of alternatives that can be run in some order.
func (r *recording) bruteForce() (best int64) {
	var chosen []icecube.ID
	var choose func(intents []*intent, value int64)
	choose = func(intents []*intent, value int64) {
		if len(intents) == 0 {
			if value > best && r.sound(chosen) && r.runs(chosen) {
				best = value
			}
			return
		}
		in := intents[0]
		choose(intents[1:], value)
		end := in.asked.id + icecube.ID(len(in.others))
		if in.contested() {
			end++
		}
		for id := in.asked.id; id <= end; id++ {
			chosen = append(chosen, id)
			choose(intents[1:], value+r.values[id])
			chosen = chosen[:len(chosen)-1]
		}
	}
	choose(r.open, 0)
	return best
}

func (r *recording) sound(set []icecube.ID) bool {
	for _, pair := range r.needs {
		if slices.Contains(set, pair[0]) && !slices.Contains(set, pair[1]) {
			return false
		}
	}
	for _, a := range set {
		for _, b := range set {
			x, y, related := r.contenders(a, b)
			if slices.Contains(r.excluded, a) || related && x.MutuallyExclusive(y) {
				return false
			}
		}
	}
	return true
}

// contenders reports whether two actions have an object constraint.
func (r *recording) contenders(a, b icecube.ID) (x, y icecube.ObjectAction, related bool) {
	x, _ = r.actions[a].(icecube.ObjectAction)
	y, _ = r.actions[b].(icecube.ObjectAction)
	if a == b || x == nil || y == nil {
		return x, y, false
	}
	shared := slices.ContainsFunc(x.Domains(), func(d icecube.Domain) bool { return slices.Contains(y.Domains(), d) })
	return x, y, shared && x.Overlaps(y) && !x.Commutes(y)
}

func (r *recording) runs(rest []icecube.ID) bool {
	for i, id := range rest {
		waits := slices.ContainsFunc(rest, func(other icecube.ID) bool {
			x, y, related := r.contenders(other, id)
			return slices.Contains(r.before, [2]icecube.ID{other, id}) || related && x.BestOrder(y) == icecube.Before
		})
		a := r.actions[id]
		if waits || a != nil && (!a.Precondition() || !a.Execute()) {
			continue
		}
		works := r.runs(slices.Delete(slices.Clone(rest), i, i+1))
		if a == nil {
			return works // It has no effect, so no other place in the order is better.
		}
		a.Undo()
		if works {
			return true
		}
	}
	return len(rest) == 0
}

// author is a device, or another client of the server, that makes random changes to its own view.
type author struct {
	*rand.Rand
	State
	nextMessage *MessageKey
	nextFolder  *FolderKey
}

func pick[K ~int64, V any](a author, among map[K]V, fits func(V) bool) K {
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(among)), func(key K) bool { return !fits(among[key]) })
	if len(keys) == 0 {
		return 0
	}
	return keys[a.IntN(len(keys))]
}

// change returns the entries of one change, which may be none.
func (a author) change() (entries []Action) {
	m := pick(a, a.Messages, func(m Message) bool { return m.Folder != 0 })
	target := pick(a, a.Folders, Folder.holdsMail)
	e := Action{Message: m, Expect: Expectation{Folder: a.Messages[m].Folder, Flags: a.Messages[m].Flags, Horizon: *a.nextMessage}}
	f, name := a.Folders[target], []string{"Work", "Other", "New"}[a.IntN(3)]
	onFolder := Action{Folder: target, Expect: Expectation{Folder: f.Parent, Name: f.Name}}
	ordinary := target != inbox && target != trash
	switch n := a.IntN(12); {
	case n < 4:
		e.Kind, e.Folder = Move, target
	case n < 5:
		e.Kind, e.Add = ChangeFlags, Flagged
	case n < 7:
		e.Kind = Expunge
	case n < 8:
		e.Kind, e.Folder, e.Source, e.Message = Copy, target, m, *a.nextMessage
		*a.nextMessage++
	case n < 9:
		e = Action{Kind: CreateFolder, Folder: *a.nextFolder, Name: name}
		*a.nextFolder++
	case n < 11 && ordinary:
		e = onFolder
		e.Kind, e.Name = RenameFolder, name
		e.Parent = pick(a, a.Folders, Folder.holdsMail) * FolderKey(a.IntN(2))
	case ordinary && pick(a, a.Folders, func(child Folder) bool { return child.Exists && child.Parent == target }) == 0:
		for _, key := range slices.Sorted(maps.Keys(a.Messages)) {
			if held := a.Messages[key]; held.Folder == target {
				entries = append(entries, Action{Kind: Expunge, Message: key, WithFolder: true, Expect: Expectation{Folder: target, Flags: held.Flags}})
			}
		}
		e = onFolder
		e.Kind = DeleteFolder
	}
	taken := pick(a, a.Folders, func(f Folder) bool { return f.Exists && f.place() == e.place() }) != 0
	if e.Kind == "" || taken || a.Check(&e) != nil {
		return nil
	}
	entries = append(entries, e)
	for i := range entries {
		a.Apply(&entries[i])
	}
	return entries
}

// randomSituation has a few changes on the server and on each of some devices, which hear of none of the others.
func randomSituation(seed uint64, devices, changes int) Situation {
	r := rand.New(rand.NewPCG(seed, uint64(devices)))
	s := example(nil)
	delete(s.Folders, sentFolder)
	nextMessage, nextFolder := MessageKey(4), FolderKey(10)
	newAuthor := func() author {
		view := State{map[FolderKey]Folder{}, map[MessageKey]Message{1: {Folder: inbox}, 2: {Folder: work}, 3: {Folder: work}}}
		for key, f := range s.Folders {
			view.Folders[key] = f.Folder
		}
		return author{r, view, &nextMessage, &nextFolder}
	}
	authors := make([]author, devices)
	for i := range authors {
		authors[i] = newAuthor()
	}
	server := newAuthor()
	for range changes {
		i := r.IntN(devices)
		for _, a := range authors[i].change() {
			a.Seq = Seq(len(s.Log) + 1)
			if devices > 1 {
				a = by(fmt.Sprint(i), Clock(a.Seq), a)
			}
			if r.IntN(20) == 0 {
				a.Progress.Force = Force(1 + r.IntN(2))
			}
			s.Log = append(s.Log, a)
			s.Messages[a.Message] = MessageFact{Cached: true}
			folder(a.Folder, func(*FolderFact) {})(&s)
		}
	}
	for range r.IntN(5) {
		server.change()
	}
	s.showServer(server.State, r)
	s.Preferences = Preferences{}
	for _, q := range questions {
		s.Preferences[q.Name] = q.Choices[r.IntN(len(q.Choices))].Name
	}
	return s
}

func (s *Situation) showServer(server State, r *rand.Rand) {
	delete(s.Folders, 0)
	delete(s.Messages, 0)
	for key, now := range server.Folders {
		folder(key, func(f *FolderFact) {
			now.Selectable = now.Selectable || f.Selectable
			f.Folder = now
		})(s)
	}
	for _, key := range slices.Sorted(maps.Keys(server.Messages)) {
		m := server.Messages[key]
		s.Messages[key] = MessageFact{Message: m, Existed: true, Cached: r.IntN(8) > 0}
		if m.Folder != 0 {
			folder(m.Folder, func(f *FolderFact) { f.Holds = append(f.Holds, key) })(s)
		}
	}
}

func TestThePlanIsWorthAsMuchAsTheBestOfAllAlternatives(t *testing.T) {
	for devices := 1; devices <= 3; devices++ {
		var drops int
		for seed := range uint64(1500) {
			s := randomSituation(seed, devices, 6)
			best := record(s).bruteForce()
			if got := record(s).solve(t).Value; got != best {
				t.Fatalf("%d devices, seed %d: the plan is worth %d, and the best one %d", devices, seed, got, best)
			}
			if slices.ContainsFunc(decide(t, s), func(d *Decision) bool { return d.Outcome == Dropped }) {
				drops++
			}
		}
		if drops < 300 {
			t.Errorf("with %d devices only %d situations drop anything", devices, drops)
		}
	}
}

func TestASearchThatStopsEarlyStillRespectsThePreferences(t *testing.T) {
	var repaired int
	for seed := range uint64(3000) {
		r := record(randomSituation(seed, 1+int(seed%3), 10))
		r.options.Target = 1 // The first schedule will do.
		for _, a := range r.read(r.solve(t)).schedule {
			if !a.respectful() {
				t.Fatalf("seed %d: %+v goes against the preferences", seed, a.of.Intent)
			}
		}
		if len(r.options.Exclude) > len(r.excluded) {
			repaired++
		}
	}
	if repaired == 0 {
		t.Error("no first schedule went against the preferences, so nothing was tested")
	}
}

func TestNoNumberOfDependantsOutweighsAChoiceThatKeepsMail(t *testing.T) {
	s := deletionOf(5000)
	message(2500, func(m *MessageFact) { m.Uncopied = true })(&s)
	for _, d := range decide(t, s) {
		if d.Outcome != Dropped || d.Root().Intent.Message != 2500 {
			t.Fatalf("%+v is not dropped with the one message that has to stay", d)
		}
	}
}
