package main

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func run(t *testing.T, stdin string, args ...string) (string, error) {
	var out strings.Builder
	root := newRoot()
	root.SetIn(strings.NewReader(stdin))
	root.SetOut(&out)
	root.SetArgs(append([]string{"solve"}, args...))
	err := root.ExecuteContext(t.Context())
	return strings.TrimSpace(out.String()), err
}

const abc = `{"actions": [{"id": "a"}, {"id": "b"}, {"id": "c"}], `

func TestSolve(t *testing.T) {
	const one, oneResult = `{"actions": [{"id": "é"}]}`, `{"schedule":["é"],"value":1,"optimal":true,"dropped":[]}`
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(one)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ name, args, stdin, want string }{
		{"file", "testdata/meeting.json --seed 3", "",
			`{"schedule":["café","b"],"value":3,"optimal":true,"dropped":[{"id":"c","reason":"alternative","because":["café"]}]}`},
		{"include", "testdata/meeting.json --include c", "",
			`{"schedule":["c"],"value":1,"optimal":true,"dropped":[{"id":"café","reason":"alternative","because":["c"]},{"id":"b","reason":"must_have","because":["café"]}]}`},
		{"parcel", "- --exclude a", abc + `"parcels": [["a", "b"], [], ["c"]]}`,
			`{"schedule":["c"],"value":1,"optimal":true,"dropped":[{"id":"a","reason":"excluded","because":[]},{"id":"b","reason":"must_have","because":["a"]}]}`},
		{"repeated constraints", "-", abc + `"order": [["c", "a"], ["c", "a"]], "exclusive": [["a", "b"], ["a", "b"]]}`,
			`{"schedule":["c","a"],"value":2,"optimal":true,"dropped":[{"id":"b","reason":"exclusive","because":["a"]}]}`},
		{"loop, with actions last", "-", `{"order": [["a", "a"]], "parcels": null, "actions": [{"id": "a"}, {"value": 2.0e1, "id": "b"}]}`,
			`{"schedule":["b"],"value":20,"optimal":true,"dropped":[{"id":"a","reason":"cycle","because":[]}]}`},
		{"escapes", "-", `{"must_have":[["\u00e9\"]\\","é\"]\\"]],"\u0061ctions":[{"value":0,"id":"é\"]\\"}]}`,
			`{"schedule":["é\"]\\"],"value":0,"optimal":true,"dropped":[]}`},
		{"no actions", "-", `{"actions": []}`, `{"schedule":[],"value":0,"optimal":true,"dropped":[]}`},
		{"byte-order mark", "-", "\ufeff" + one + "\r\n", oneResult},
		{"UTF-16", "-", utf16, oneResult},
	} {
		if got, err := run(t, c.stdin, strings.Fields(c.args)...); err != nil || got != c.want {
			t.Errorf("%s: got %s, %v\nwant %s", c.name, got, err, c.want)
		}
	}
}

func TestMistakesNameTheirPlace(t *testing.T) {
	for stdin, want := range map[string]string{
		"":                                    `1:1: the file is empty`,
		"{\n  \"actions\": [}":                `2:15: bad JSON: invalid character '}'`,
		`{"actions": [`:                       `1:13: bad JSON: unexpected end`,
		`{"actions": []} {}`:                  `1:17: bad JSON`,
		`[]`:                                  `1:1: top level: expected an object`,
		`{}`:                                  `1:1: top level: key "actions" is missing`,
		`{"actions": [], "actions": []}`:      `1:17: top level: key "actions" is repeated`,
		`{"actions": [], "parcel": []}`:       `1:17: top level: unknown key "parcel"`,
		`{"actions": [{"value": 1}]}`:         `1:14: actions[0]: key "id" is missing`,
		`{"actions": [{"id": 7}]}`:            `1:21: actions[0].id: expected an ID in quotes, found 7`,
		"{\"actions\": [{\"id\": \"\xe9\"}]}": `1:22: byte 0xE9 is not UTF-8`,
		`{"actions": [{"id": "é"}, {"id": "é"}]}`:         `1:34: actions[1].id: ID "é" is repeated; actions[0]`,
		`{"actions": [{"id": "a", "value": -1}]}`:         `1:35: actions[0].value: -1 is negative`,
		`{"actions": [{"id": "a", "value": 1.5}]}`:        `1:35: actions[0].value: 1.5 is not a whole number`,
		`{"actions": [{"id": "a", "value": "2"}]}`:        `1:35: actions[0].value: expected a whole number, found the string "2"`,
		`{"actions": [{"id": "a", "value": null}]}`:       `1:35: actions[0].value: expected a whole number, found null`,
		`{"actions": [{"id": "a", "value": 1e99}]}`:       `1:35: actions[0].value: 1e99 is out of range`,
		abc + "\n" + `"order": [["a", "b"], ["a", "x"]]}`: `2:29: order[1][1]: unknown ID "x"`,
		abc + "\n" + `"must_have": [["a", "b", "c"]]}`:    `2:15: must_have[0]: expected a pair of IDs, found 3`,
		abc + "\n" + `"exclusive": ["a", "b"]}`:           `2:15: exclusive[0]: expected a list of IDs`,
		abc + "\n" + `"alternatives": [["a", "a"]]}`:      `2:24: alternatives[0][1]: ID "a" is repeated`,

		`{"actions": [{"id": "a", "value": 4e18}, {"id": "b", "value": 4e18}]}`: `1:42: actions[1]: the values add up`,
	} {
		out, err := run(t, stdin, "-")
		if out != "" || err == nil || !strings.HasPrefix(err.Error(), "standard input:"+want) {
			t.Errorf("%s\ngot %q, %v\nwant %s", stdin, out, err, want)
		}
	}
}

func TestNearJSONGetsAHint(t *testing.T) {
	for stdin, want := range map[string]string{
		`{"actions": [], }`: "remove the comma before it",
		"// mine\n{}":       "JSON has no comments",
		"```json\n{}\n```":  "remove the Markdown fence",
		`{'actions': []}`:   "use double quotes",
		`{"actions": [{"id": "a", "value": NaN}]}`: "a value must be a whole number",
	} {
		if _, err := run(t, stdin, "-"); err == nil || !strings.HasSuffix(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", stdin, err, want)
		}
	}
}

func TestBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"":                                  "solve takes one FILE",
		"testdata/none.json":                "testdata/none.json",
		"testdata/meeting.json --include x": `--include: unknown ID "x"`,
		"testdata/meeting.json --include b --include c": "no sound schedule",
		"testdata/meeting.json --iterations 0":          "at least 1",
	} {
		if _, err := run(t, "", strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("solve %s: got %v, want %q", args, err, want)
		}
	}
}
