package credentials

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"rmf/cmd/rmf/internal/config"
)

func TestVerifier(t *testing.T) {
	v := newVerifier("sésame")
	if !verifies(v, "sésame") || verifies(v, "sesame") || v == newVerifier("sésame") {
		t.Errorf("%q does not tell passwords apart, or has no salt", v)
	}
	for _, damaged := range []string{
		"", v[:len(v)/2], v[:strings.LastIndex(v, "$")+1],
		strings.Replace(v, "t=2", "t=0", 1), strings.Replace(v, "m=19456", "m=4000000000", 1),
	} {
		if verifies(damaged, "sésame") {
			t.Errorf("%q matched", damaged)
		}
	}
}

func TestRunCommand(t *testing.T) {
	for command, want := range map[string]string{
		`printf ' a b '`: " a b ",
		`printf '\357\273\277pw\r\nuser: me\r\n'`: "pw",
		`echo pw; sleep 2 &`:                      "pw",
	} {
		if got, err := RunCommand(t.Context(), command); got != want || err != nil {
			t.Errorf("%s: got %q, %v", command, got, err)
		}
	}
	if _, err := RunCommand(t.Context(), "echo hunter2; exit 1"); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyAnUnknownPasswordRunsTheCommand(t *testing.T) {
	dir := t.TempDir()
	ran := filepath.Join(dir, "ran")
	a := New("a", dir, config.Login{PasswordCommand: "touch '" + ran + "'; echo new"}, Options{Logger: slog.Default()})
	if err := a.SetLocalPassword("old"); err != nil {
		t.Fatal(err)
	}
	if !a.Admit(t.Context(), "old") || a.Admit(t.Context(), "") {
		t.Error("the verifier was not used")
	}
	if _, err := os.Stat(ran); err == nil {
		t.Error("the command ran")
	}
	var connections sync.WaitGroup
	for range 5 {
		connections.Go(func() {
			if !a.Admit(t.Context(), "new") {
				t.Error("the new password was refused")
			}
		})
	}
	connections.Wait()
	if a.Admit(t.Context(), "old") {
		t.Error("the old password still works")
	}
}

func TestSavedTokens(t *testing.T) {
	a := New("a", t.TempDir(), config.Login{OAuth: &config.OAuth{}}, Options{Logger: slog.Default()})
	for content, wantErr := range map[string]string{
		`{"version":1,"access_token":"a","refresh_token":"r"}`: "",
		`{"version":2,"refresh_token":{}}`:                     "newer rmf",
		`{"version":1,"refresh_to`:                             "rmf login a",
	} {
		if err := os.WriteFile(a.TokenFile(), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		g, err := a.Grant(t.Context())
		if wantErr == "" && (err != nil || g.RefreshToken != "r") || wantErr != "" && (err == nil || !strings.Contains(err.Error(), wantErr)) {
			t.Errorf("%s: got %+v, %v", content, g, err)
		}
	}
}
