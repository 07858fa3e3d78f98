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

func (a *Account) dialWithPassword(ctx context.Context) (upstream.Conn, error) {
	var refused error
	known := a.cachedPassword()
	if known != "" {
		conn, err := a.tryPassword(ctx, known)
		if !errors.Is(err, upstream.ErrLogin) {
			return conn, err
		}
		refused = err
	}
	password, err := a.lookUpPassword(ctx)
	if refused != nil && (password == known || errors.Is(err, ErrNoPassword)) {
		a.forgetPassword(known)
		return nil, refused
	}
	if err != nil {
		return nil, err
	}
	return a.tryPassword(ctx, password)
}

func (a *Account) tryPassword(ctx context.Context, password string) (upstream.Conn, error) {
	conn, err := a.dial(ctx, password, "")
	if errors.Is(err, upstream.ErrLogin) {
		a.forgetPassword(password)
	}
	if err != nil {
		return nil, a.advise(err)
	}
	a.mu.Lock()
	typed := password == a.given
	a.mu.Unlock()
	if a.opts.Serving || typed || !a.HasLocalPassword() {
		a.follow(password)
	}
	return conn, nil
}

func (a *Account) cachedPassword() string {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.cached
}

func (a *Account) forgetPassword(password string) {
	a.mu.Lock()
	defer a.mu.Unlock()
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

// offer keeps a mail client's verified password, in case the keyring is missing or locked.
func (a *Account) offer(password string) {
	if a.login.OAuth != nil || a.login.PasswordCommand != "" {
		return
	}
	a.mu.Lock()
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
		if password, err = RunCommand(ctx, a.login.PasswordCommand); err != nil {
			return "", err
		}
	} else {
		password, err = a.fromKeyring(ctx)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if password = cmp.Or(password, a.given); password == "" {
		return "", fmt.Errorf("%w (%w); run `rmf login %s`, or set password_command", ErrNoPassword, err, a.name)
	}
	a.cached = password
	return password, nil
}

// RunCommand returns the first line that a shell command prints.
func RunCommand(ctx context.Context, command string) (string, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, 2*time.Minute, errors.New("no answer within 2 minutes"))
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", command)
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
