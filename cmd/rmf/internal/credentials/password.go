package credentials

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"rmf/internal/upstream"
)

func (a *Account) withPassword(ctx context.Context, try attempt) error {
	done, err := a.takeTurn(ctx)
	if err != nil {
		return err
	}
	defer done()
	var refused error
	known := a.cachedPassword()
	if known != "" {
		refused = a.tryPassword(known, try)
		if !errors.Is(refused, upstream.ErrLogin) {
			return refused
		}
	}
	password, err := a.lookUpPassword(ctx)
	if refused != nil && (password == known || errors.Is(err, ErrNoPassword)) {
		a.forgetPassword(known)
		return refused
	}
	if err != nil {
		return err
	}
	return a.tryPassword(password, try)
}

func (a *Account) tryPassword(password string, try attempt) error {
	err := try(Secret{Password: password})
	if errors.Is(err, upstream.ErrLogin) {
		a.forgetPassword(password)
	}
	if err != nil {
		return a.advise(err)
	}
	a.mu.Lock()
	typed := password == a.given
	a.mu.Unlock()
	if a.opts.Serving || typed || !a.HasLocalPassword() {
		a.follow(password)
	}
	return nil
}

// withPasswordForSMTP draws no conclusion about the password: an SMTP server may refuse a good one, or ask for none.
func (a *Account) withPasswordForSMTP(ctx context.Context, try attempt) (err error) {
	password := a.cachedPassword()
	if password == "" {
		password, err = a.lookUpPassword(ctx)
	}
	if err != nil {
		return err
	}
	return a.advise(try(Secret{Password: password}))
}

func (a *Account) cachedPassword() string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.cached
}

func (a *Account) forgetPassword(password string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.refused = password
	a.refusedAt = time.Now()
	if a.cached == password {
		a.cached = ""
	}
	if a.given == password {
		a.given = ""
	}
}

// GivePassword keeps, in memory alone, a password that the user typed.
func (a *Account) GivePassword(password string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.given, a.cached = password, password
}

// refusalHolds is how long a mail client cannot bring back a password that the server has refused. Each of its
// logins would otherwise be a failed one there, and servers lock an account after a few.
const refusalHolds = 10 * time.Minute

// offer keeps a mail client's verified password, in case the keyring is missing or locked.
func (a *Account) offer(password string) {
	if a.login.OAuth != nil || a.login.PasswordCommand != "" {
		return
	}
	a.mu.Lock()
	if password == a.refused && time.Since(a.refusedAt) < refusalHolds {
		a.mu.Unlock()
		return
	}
	lacked := a.given == "" && a.cached == ""
	a.given = cmp.Or(a.given, password)
	a.mu.Unlock()
	if lacked && a.opts.Learned != nil {
		a.opts.Learned()
	}
}

// lookUpPassword asks the password's source, and caches the answer.
func (a *Account) lookUpPassword(ctx context.Context) (string, error) {
	var password string
	var err error
	if a.login.PasswordCommand != "" {
		password, err = RunCommand(ctx, a.login.PasswordCommand)
		if err != nil {
			return "", err
		}
	} else {
		password, err = a.fromKeyring(ctx)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	password = cmp.Or(password, a.given)
	if password == "" {
		return "", a.noPassword(err)
	}
	a.cached = password
	return password, nil
}

func (a *Account) noPassword(cause error) error {
	if a.opts.Serving && a.HasLocalPassword() {
		return fmt.Errorf("%w (%w). Waiting for your mail client to log in, which gives it; so does `rmf login %s`", ErrNoPassword, cause, a.name)
	}
	return fmt.Errorf("%w (%w); run `rmf login %s`, or set password_command", ErrNoPassword, cause, a.name)
}

// RunCommand returns the first line that a shell command prints.
func RunCommand(ctx context.Context, command string) (string, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, 2*time.Minute, errors.New("no answer within 2 minutes"))
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := shell(ctx, command)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.WaitDelay = 200 * time.Millisecond // an agent that it starts may hold the pipes for good
	if err := cmd.Run(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		cause := cmp.Or(context.Cause(ctx), err).Error()
		if words := firstLine(strings.TrimSpace(stderr.String())); words != "" {
			cause += ": " + words
		}
		return "", fmt.Errorf("the password command failed (%s); try it in a shell", cause)
	}
	password := firstLine(stdout.String())
	if password == "" {
		return "", errors.New("the password command printed no password; try it in a shell")
	}
	return password, nil
}

func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return strings.TrimSuffix(strings.TrimPrefix(line, "\ufeff"), "\r")
}
