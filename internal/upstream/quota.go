package upstream

import (
	"math"
	"strings"
)

// Quota holds the quota roots of INBOX (RFC 2087).
type Quota struct{ Roots []QuotaRoot }

// QuotaRoot is a set of limits.
type QuotaRoot struct {
	Name      string
	Resources []QuotaResource
}

// QuotaResource is one limit, such as STORAGE in units of 1,024 bytes.
type QuotaResource struct {
	Name         string
	Usage, Limit int64
}

// askQuota returns a command that travels with a listing, and so costs no round trip. Its refusal leaves the
// figures as they were.
func (l *listing) askQuota() *command {
	return &command{text: "GETQUOTAROOT " + inbox, done: func(st status) {
		if st.ok {
			l.c.quota = &Quota{Roots: l.quotaRoots}
			l.c.updateTraits()
		}
	}}
}

func parseQuotaRoot(args scanner) QuotaRoot {
	root := QuotaRoot{Name: string(args.next().text)}
	for list := args.next().items(); list.more(); {
		name := strings.ToUpper(string(list.next().text))
		usage, hasUsage := list.next().number()
		limit, hasLimit := list.next().number()
		if hasUsage && hasLimit {
			root.Resources = append(root.Resources, QuotaResource{name, int64(min(usage, math.MaxInt64)), int64(min(limit, math.MaxInt64))})
		}
	}
	return root
}
