package e2e

import (
	"slices"
	"strings"
	"testing"

	"rmf/fixtures/dovecot"
	"rmf/fixtures/imaptalk"
)

func TestQuotaAndNamespacesAsLastSeen(t *testing.T) {
	t.Parallel()
	w := newServer(t, dovecot.Options{Quota: true, Public: true, ACL: true})
	check(t, w.server.SetLimits(w.user, dovecot.Limits{Storage: 1 << 20, Messages: 100}))
	remote := imaptalk.Open(t, w.server.Addr, w.user, dovecot.Password)
	w.add(account)
	client := w.serve().client()
	for _, subject := range []string{"one", "two"} {
		fill(t, remote, "INBOX", mail(subject))
		w.link.Restore()
		w.ok("sync")
		w.link.Cut()
		for command, telling := range map[string]string{"GETQUOTAROOT INBOX": "STORAGE", "NAMESPACE": "Public"} {
			answer := func(c *imaptalk.Client) []string {
				return strings.Fields(strings.ReplaceAll(strings.Join(c.Must(t, "%s", command).Lines(), " "), `"`, ""))
			}
			got, want := answer(client), answer(remote)
			if !slices.Equal(got, want) {
				t.Errorf("%s gives %q, and on the server %q", command, got, want)
			}
			contains(t, strings.Join(got, " "), telling)
		}
	}
}
