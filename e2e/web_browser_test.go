package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/proto"
)

// tab is a page in a headless Chromium of its own, which can resolve no name.
type tab struct {
	t *testing.T
	*rod.Page
	// downloads is where the browser saves files.
	downloads string
}

func openTab(t *testing.T, address string) *tab {
	t.Helper()
	dir := t.TempDir()
	cmd := exec.Command(need(t, "chromium", "chromium"), "--headless", "--no-sandbox", "--disable-gpu", "--no-first-run",
		"--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-port=0", "--user-data-dir="+dir, "about:blank")
	cmd.Env = []string{"PATH=/usr/bin:/bin", "HOME=" + dir, "DBUS_SESSION_BUS_ADDRESS=disabled:"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	chromium := start(t, cmd)
	t.Cleanup(func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }) // Its children would go on writing to dir.
	browser := rod.New().Context(t.Context()).ControlURL(chromium.await(`DevTools listening on (\S+)\s`)).NoDefaultDevice()
	check(t, browser.Connect())
	b := &tab{t: t, downloads: filepath.Join(dir, "downloads")}
	check(t, proto.BrowserSetDownloadBehavior{Behavior: proto.BrowserSetDownloadBehaviorBehaviorAllow, DownloadPath: b.downloads}.Call(browser))
	var err error
	b.Page, err = browser.Page(proto.TargetCreateTarget{URL: address})
	check(t, err)
	go b.EachEvent(func(*proto.PageJavascriptDialogOpening) {
		_ = proto.PageHandleJavaScriptDialog{Accept: true}.Call(b)
	})()
	b.see("main", "")
	return b
}

// holds waits until a function of JavaScript returns true. It may fail meanwhile, as the page loads.
func (b *tab) holds(what, function string, args ...any) {
	b.t.Helper()
	last := ""
	defer func() {
		if b.t.Failed() {
			b.t.Log("the page reads:\n" + last)
		}
	}()
	eventually(b.t, what, func() bool {
		if result, err := b.Timeout(patience).Eval(function, args...); err == nil && result.Value.Bool() {
			return true
		}
		last = b.text()
		return false
	})
}

func (b *tab) text() string {
	result, err := b.Timeout(patience).Eval(`() => document.body.innerText`)
	if err != nil {
		return err.Error()
	}
	return result.Value.Str()
}

// see waits for an element that holds the text.
func (b *tab) see(selector, text string) {
	b.t.Helper()
	b.holds(selector+" with "+text, `(selector, text) => [...document.querySelectorAll(selector)].some(e => e.innerText.includes(text))`, selector, text)
}

// press moves the focus to the control with a label, inside the element that holds the text within, and
// presses a key: so each test shows that the keyboard will do.
func (b *tab) press(within, label string) {
	b.t.Helper()
	b.holds(label+" in "+within, `(within, label) => {
		const control = [...document.querySelectorAll("article, li, fieldset, nav, form")].reverse().filter(e => e.innerText.includes(within))
			.flatMap(e => [...e.querySelectorAll("button, a, summary, label")]).find(e => e.innerText.includes(label));
		(control?.control ?? control)?.focus();
		return document.readyState == "complete" && !!control && document.activeElement == (control.control ?? control);
	}`, within, label)
	key := proto.InputDispatchKeyEvent{Key: "Enter", Text: "\r", WindowsVirtualKeyCode: 13}
	if radio, err := b.Eval(`() => document.activeElement.type == "radio"`); err == nil && radio.Value.Bool() {
		key = proto.InputDispatchKeyEvent{Key: " ", Text: " ", WindowsVirtualKeyCode: 32}
	}
	for _, key.Type = range []proto.InputDispatchKeyEventType{proto.InputDispatchKeyEventTypeKeyDown, proto.InputDispatchKeyEventTypeKeyUp} {
		check(b.t, key.Call(b))
	}
}

// submit is press for a control that leads to another page, and returns once that has loaded.
func (b *tab) submit(within, label string) {
	b.t.Helper()
	b.holds("the page", `() => window.old = true`)
	b.press(within, label)
	b.holds("the next page", `() => !window.old && document.readyState == "complete"`)
}

// page returns the address of the daemon's page.
func (h *home) page() string { return strings.TrimSpace(h.ok("web")) }
