package problemfile

import (
	"encoding/json"
	"regexp"
	"slices"
	"testing"
)

var placed = regexp.MustCompile(`^\d+:\d+: `)

// Any input is either refused with a place, or read as encoding/json reads it.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`7`, `null`, `"\""`, `{"order":{"a":[1]},"actions":[]}`, `{"actions":[{"id":"a","value":1e1}],"parcels":[null]}`,
		`{"order": [["a", "\u0062"]], "actions": [{"id": "a", "value": 2}, {"id": "b"}], "exclusive": [["a", "b"]]}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Parse(data)
		if err != nil {
			if !placed.MatchString(err.Error()) {
				t.Fatalf("no place in %q", err)
			}
			return
		}
		type action struct{ ID string }
		var want struct{ Actions []action }
		same := func(name string, a action) bool { return name == a.ID }
		if json.Unmarshal(data, &want) == nil && !slices.EqualFunc(file.names, want.Actions, same) {
			t.Fatalf("read %q, want %q", file.names, want.Actions)
		}
	})
}
