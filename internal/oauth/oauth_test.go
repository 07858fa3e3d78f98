package oauth_test

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"rmf/internal/oauth"
	"rmf/internal/oauth/oauthtest"
)

func visit(t *testing.T, address string) int {
	t.Helper()
	resp, err := http.Get(address)
	if err != nil {
		t.Fatal(err)
	}
	resp.Body.Close()
	return resp.StatusCode
}

func TestRedirectIgnoresAnotherSignIn(t *testing.T) {
	p := oauthtest.Start(t, "me")
	g, err := oauth.Authorize(t.Context(), oauth.Request{Settings: p.Settings(), Flow: "browser", Show: func(address, _ string) {
		u, _ := url.Parse(address)
		if status := visit(t, u.Query().Get("redirect_uri")+"?state=stale&code=other"); status != http.StatusBadRequest {
			t.Errorf("a wrong state got %d", status)
		}
		visit(t, address)
	}})
	if err != nil || !g.Fresh() || g.RefreshToken == "" {
		t.Fatalf("got %+v, %v", g, err)
	}
}

func TestUserDeclines(t *testing.T) {
	p := oauthtest.Start(t, "me")
	_, err := oauth.Authorize(t.Context(), oauth.Request{Settings: p.Settings(), Flow: "browser", Show: func(address, _ string) {
		u, _ := url.Parse(address)
		visit(t, u.Query().Get("redirect_uri")+"?error=access_denied&state="+u.Query().Get("state"))
	}})
	if !errors.Is(err, oauth.ErrRefused) || !strings.Contains(err.Error(), "access_denied") {
		t.Fatalf("got %v", err)
	}
}

func TestDeviceCodeAndRefresh(t *testing.T) {
	p := oauthtest.Start(t, "me")
	var shown string
	first, err := oauth.Authorize(t.Context(), oauth.Request{Settings: p.Settings(), Show: func(_, code string) { shown = code }})
	if err != nil || shown != "ABCD-EFGH" {
		t.Fatalf("showed %q, got %v", shown, err)
	}
	p.SetDown(true)
	if g, err := oauth.Refresh(t.Context(), p.Settings(), first, ""); !errors.Is(err, oauth.ErrUnavailable) || g != first {
		t.Fatalf("with the endpoint down: %+v, %v", g, err)
	}
	p.SetDown(false)
	second, err := oauth.Refresh(t.Context(), p.Settings(), first, "")
	if err != nil || second.AccessToken == first.AccessToken || second.RefreshToken == first.RefreshToken {
		t.Fatalf("got %+v, %v", second, err)
	}
	if _, err := oauth.Refresh(t.Context(), p.Settings(), first, ""); !errors.Is(err, oauth.ErrRefused) {
		t.Fatalf("a spent token gave %v", err)
	}
}

func TestCheck(t *testing.T) {
	for s, want := range map[oauth.Settings]string{
		{Provider: "Google", ClientID: "c"}:                                       "",
		{Provider: "microsoft", ClientID: "c"}:                                    "",
		{Provider: "google"}:                                                      "client",
		{Provider: "gmail", ClientID: "c"}:                                        "google, microsoft or custom",
		{Provider: "custom", ClientID: "c"}:                                       "--token-url",
		{Provider: "google", ClientID: "c", TokenURL: "http://example.org/token"}: "https://",
	} {
		if err := s.Check(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", s, err, want)
		}
	}
}
