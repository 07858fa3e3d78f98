package oauth

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/oauth2"
)

// Request describes one sign-in.
type Request struct {
	Settings
	User         string
	ClientSecret string
	// Sends asks for the right to send mail too. Proxy, if set, is the socks5:// URL to reach the provider through.
	Sends bool
	Proxy string
	// Flow is "browser" (a loopback redirect), "device" (a code), or empty for a code where the provider has them.
	Flow string
	// Show tells the user which address to open and, in the device flow, which code to enter there.
	Show func(address, code string)
}

// Authorize has the user sign in, and waits up to a quarter of an hour for it.
func Authorize(ctx context.Context, r Request) (Grant, error) {
	ctx, cancel := context.WithTimeoutCause(bounded(ctx, r.Proxy), 15*time.Minute, errors.New("nobody signed in within 15 minutes; try again"))
	defer cancel()
	client := r.client(r.ClientSecret)
	if r.Sends && r.Scope == "" && r.complete().Provider == "microsoft" { // Google's one scope covers both.
		client.Scopes = append(client.Scopes, "https://outlook.office.com/SMTP.Send")
	}
	switch {
	case (r.Flow == "" || r.Flow == "device") && client.Endpoint.DeviceAuthURL != "":
		return r.byCode(ctx, client)
	case (r.Flow == "" || r.Flow == "browser") && client.Endpoint.AuthURL != "":
		return r.byRedirect(ctx, client)
	}
	return Grant{}, fmt.Errorf("this provider has no %q flow; leave --flow out", r.Flow)
}

// byCode follows RFC 8628.
func (r Request) byCode(ctx context.Context, client *oauth2.Config) (Grant, error) {
	device, err := client.DeviceAuth(ctx)
	if err != nil {
		return Grant{}, classify(err)
	}
	r.Show(device.VerificationURI, device.UserCode)
	return Grant{ClientSecret: r.ClientSecret}.with(client.DeviceAccessToken(ctx, device))
}

// byRedirect follows RFC 8252 §7.3, with PKCE.
func (r Request) byRedirect(ctx context.Context, client *oauth2.Config) (Grant, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return Grant{}, err
	}
	client.RedirectURL = "http://" + listener.Addr().String()
	state := rand.Text()
	verifier := oauth2.GenerateVerifier()
	answers := make(chan url.Values, 1)
	server := &http.Server{Handler: redirectHandler(state, answers), ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // Close ends it
	defer server.Close()

	options := []oauth2.AuthCodeOption{oauth2.S256ChallengeOption(verifier), oauth2.SetAuthURLParam("login_hint", r.User)}
	if r.complete().Provider == "google" { // which otherwise gives a refresh token only the first time
		options = append(options, oauth2.AccessTypeOffline, oauth2.ApprovalForce)
	}
	r.Show(client.AuthCodeURL(state, options...), "")
	select {
	case <-ctx.Done():
		return Grant{}, context.Cause(ctx)
	case answer := <-answers:
		if answer.Has("error") {
			return Grant{}, refusal(answer.Get("error"), answer.Get("error_description"))
		}
		return Grant{ClientSecret: r.ClientSecret}.with(client.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(verifier)))
	}
}

func redirectHandler(state string, answers chan<- url.Values) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		answer := req.URL.Query()
		if subtle.ConstantTimeCompare([]byte(answer.Get("state")), []byte(state)) != 1 {
			http.Error(w, "This is not the sign-in that rmf is waiting for.", http.StatusBadRequest)
			return
		}
		const page = "rmf has the answer. You can close this tab and go back to the terminal.\n"
		w.Header().Set("Content-Length", fmt.Sprint(len(page)))
		fmt.Fprint(w, page)
		_ = http.NewResponseController(w).Flush() // the page is a courtesy
		select {
		case answers <- answer:
		default:
		}
	}
}
