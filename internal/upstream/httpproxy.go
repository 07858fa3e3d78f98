package upstream

import (
	"net/http"
	"net/url"
)

// HTTPProxy is Options.Proxy for an http.Transport, so that an account's other requests take the way that its mail
// does. Without one, the environment's proxy applies.
func HTTPProxy(proxy string) func(*http.Request) (*url.URL, error) {
	if proxy == "" {
		return http.ProxyFromEnvironment
	}
	return func(*http.Request) (*url.URL, error) { return url.Parse(proxy) }
}
