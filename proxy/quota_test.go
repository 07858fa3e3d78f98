package proxy_test

import (
	"testing"

	"rmf/rmfstore"
)

func TestQuotaAndNamespaces(t *testing.T) {
	r := start(t, 0)
	r.folder("#news")
	c := r.login()
	c.do("GETQUOTAROOT inbox", "QUOTAROOT INBOX", "OK")
	c.do(`GETQUOTA ""`, "NO [NONEXISTENT]")

	storage := rmfstore.QuotaResource{Name: "STORAGE", Usage: 10, Limit: 512}
	check(t, r.Store.SetQuota([]rmfstore.QuotaRoot{{Name: "User quota", Resources: []rmfstore.QuotaResource{storage}}}))
	check(t, r.Store.SetNamespaces(rmfstore.Namespaces{
		OtherUsers: []rmfstore.Namespace{{Prefix: "Équipe/", Delimiter: "/"}},
		Shared:     []rmfstore.Namespace{{Prefix: "#news"}, {Prefix: "", Delimiter: "/"}},
	}))
	c.do("NAMESPACE", `NAMESPACE (("" "/")) (("&AMk-quipe/" "/")) (("#news" NIL)("" "/"))`, "OK")
	c.do("GETQUOTAROOT Archive", `QUOTAROOT "Archive" "User quota"`, `QUOTA "User quota" (STORAGE 10 512)`, "OK")
	c.do(`GETQUOTA "User quota"`, `QUOTA "User quota" (STORAGE 10 512)`, "OK")
	c.do("GETQUOTAROOT #news", `QUOTAROOT "#news"`, "OK")
	c.do("GETQUOTAROOT nowhere", "NO [NONEXISTENT]")
	c.do(`SETQUOTA "User quota" (STORAGE 9999)`, "NO [NOPERM]")
}
