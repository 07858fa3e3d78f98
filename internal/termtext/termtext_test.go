package termtext

import (
	"encoding/json"
	"strings"
	"testing"
)

const nasty = "a\x1b[2Jb\u009b\x7f\u202e\r\n\tü👩‍💻"

func TestControlsAreReplaced(t *testing.T) {
	if got, want := Line(nasty+"\x9b"), "a�[2Jb���   ü👩‍💻�"; got != want {
		t.Errorf("Line: got %q, want %q", got, want)
	}
	if got, want := Block(nasty+"\r"), "a�[2Jb���\n\tü👩‍💻�"; got != want {
		t.Errorf("Block: got %q, want %q", got, want)
	}
}

func TestJSONKeepsItsMeaning(t *testing.T) {
	document, _ := json.Marshal(nasty)
	safe := JSON(document)
	var back string
	if err := json.Unmarshal([]byte(safe), &back); err != nil || back != nasty || strings.ContainsFunc(safe, unsafe) {
		t.Errorf("%q reads back as %q, %v", safe, back, err)
	}
}
