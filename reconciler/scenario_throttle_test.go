package reconciler_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"rmf/internal/upstream"
	"rmf/reconciler"
)

// TestAThrottledAccountIsLeftAlone imitates Gmail, which throttles for up to a day, in the words of a full mailbox.
func TestAThrottledAccountIsLeftAlone(t *testing.T) {
	const words = "[OVERQUOTA] Account exceeded command or bandwidth limits."
	for name, step := range map[string]string{
		"NO":    `answer "^UID STORE" NO `,
		"BYE":   `misbehave hang-up "^UID STORE" `,
		"login": `answer ^(LOGIN|AUTHENTICATE) NO `,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			st := newStage(t, parse(t, "start\n INBOX: a\noffline\n flag INBOX a +\\Seen\nserver\n %s\nexpect", step+words), "dovecot")
			for _, block := range st.Blocks[:3] {
				st.act(block)
			}
			began := time.Now()
			st.startDaemon()
			if status := st.awaitRest(began); status.Error == "" {
				t.Fatalf("the flag should wait, but the status is %+v", status)
			}
			st.await("a retry is planned", func() bool { return !st.reconciler.Status().Retry.IsZero() })
			status := st.reconciler.Status()
			if status.State != reconciler.Unreachable || status.Retry.Sub(began) < time.Minute || strings.Contains(status.Error, "password") {
				t.Errorf("it should wait a minute at least, and not blame the password; the status is %+v", status)
			}
			if connections := st.link.Stats().Connections; connections > 2 {
				t.Errorf("it connected %d times", connections)
			}
		})
	}
}

// TestARefusedRedialIsNotRepeated has the password change just as the server hangs up in the midst of a read.
func TestARefusedRedialIsNotRepeated(t *testing.T) {
	t.Parallel()
	st := newStage(t, parse(t, `start
 INBOX: a
server
 append INBOX b
 misbehave hang-up FETCH
 answer ^(LOGIN|AUTHENTICATE) NO [AUTHENTICATIONFAILED] Wrong password
expect`), "bare")
	st.act(st.Blocks[0])
	st.act(st.Blocks[1])
	_, err := st.sync()
	logins := 0
	for _, command := range st.link.Commands() {
		if strings.HasPrefix(command, "LOGIN") || strings.HasPrefix(command, "AUTHENTICATE") {
			logins++
		}
	}
	// One is the connection's own, and one has the password looked up afresh.
	if !errors.Is(err, upstream.ErrLogin) || logins != 2 {
		t.Errorf("after %d logins, the sync gave %v", logins, err)
	}
}
