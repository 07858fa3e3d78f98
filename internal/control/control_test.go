package control

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOneHolderAnswersUnderALongPath(t *testing.T) {
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 50))
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	s, err := Hold(dir)
	if err != nil {
		t.Fatal(err)
	}
	s.Serve(t.Context(), func(_ context.Context, name string, input json.RawMessage) (json.RawMessage, *Error) {
		if name == "echo" {
			return input, nil
		}
		return nil, &Error{Text: "no", Kind: "kind"}
	})
	if _, err := Hold(dir); !errors.Is(err, ErrHeld) {
		t.Errorf("a second Hold gave %v", err)
	}
	if out, err := Call(t.Context(), dir, "echo", []byte(`"hi"`)); err != nil || string(out) != `"hi"` {
		t.Errorf("got %s, %v", out, err)
	}
	var failure *Error
	if _, err := Call(t.Context(), dir, "other", nil); !errors.As(err, &failure) || failure.Kind != "kind" {
		t.Errorf("got %v", err)
	}
	s.Drain()
	if _, err := Call(t.Context(), dir, "echo", nil); !errors.Is(err, ErrNobody) {
		t.Errorf("after Drain: %v", err)
	}
	if err := s.Release(); err != nil {
		t.Error(err)
	}
}

func TestRequestEndsWithItsCaller(t *testing.T) {
	dir := t.TempDir()
	s, err := Hold(dir)
	if err != nil {
		t.Fatal(err)
	}
	caller, leave := context.WithCancel(t.Context())
	s.Serve(t.Context(), func(ctx context.Context, _ string, _ json.RawMessage) (json.RawMessage, *Error) {
		leave()
		<-ctx.Done()
		return nil, &Error{Text: "cancelled"}
	})
	if _, err := Call(caller, dir, "wait", nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	s.Drain()
	if err := s.Release(); err != nil {
		t.Error(err)
	}
}
