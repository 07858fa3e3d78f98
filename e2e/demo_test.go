package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"rmf/fixtures/imaptalk"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	h := newHome(t)
	contains(t, h.ok("demo", "--once"), "Clients/Acme: ", "dropped", "adjusted", "Sent: Re: Quarterly figures\n", `has sent "Re: Quarterly figures"`)

	p := h.start("demo", "--listen", "127.0.0.1:0")
	c := imaptalk.Open(t, "127.0.0.1:"+p.await(`Port: +(\d+)\n`), p.await(`Username: +(\S+)\n`), p.await(`Password: +(\S+)\n`))
	contains(t, outline(t, c), "Clients/Acme: Acme contract; Acme kick-off notes")
	if code := p.signal(os.Interrupt); code != 0 {
		t.Errorf("exit %d", code)
	}
	if left, _ := filepath.Glob(filepath.Join(filepath.Dir(h.dir), "rmf-demo*")); len(left) > 0 || len(files(t, h.dir)) != 1 {
		t.Errorf("the demo left %q, or used the real data folder", left)
	}
}
