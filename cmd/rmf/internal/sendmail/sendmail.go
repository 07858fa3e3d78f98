// Package sendmail makes an envelope and a message of what a program gives to the sendmail command.
package sendmail

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/transform"

	"rmf/cmd/rmf/internal/config"
	"rmf/cmd/rmf/internal/daemon"
	"rmf/internal/mime"
)

// Request is the command line.
type Request struct {
	Account string
	// From may be "<>", for no sender.
	From           string
	To             []string
	ReadRecipients bool
}

// Read reads the header from input, and returns the envelope and a reader of the whole message, with CRLF line ends.
func (r Request) Read(c *config.Config, input io.Reader) (e daemon.Envelope, message io.Reader, err error) {
	in := bufio.NewReader(transform.NewReader(input, &lineEnds{}))
	header, err := readHeader(in)
	if err != nil {
		return e, nil, err
	}
	e.To, err = r.recipients(header)
	if err != nil {
		return e, nil, err
	}
	e.From, err = r.sender(header)
	if err != nil {
		return e, nil, err
	}
	authors, _ := mime.Addresses(header, "From")
	account, err := r.account(c, append([]string{e.From}, authors...))
	if err != nil {
		return e, nil, err
	}
	e.Account = account.Name
	if e.From == "" && r.From == "" {
		e.From = defaultSender(account)
	}
	return e, io.MultiReader(bytes.NewReader(header), in), nil
}

// readHeader returns the header with its empty line, but without the first line of an mbox file.
func readHeader(in *bufio.Reader) (header []byte, err error) {
	for len(header) < mime.MaxHeader && !bytes.HasSuffix(header, []byte("\r\n\r\n")) && string(header) != "\r\n" {
		piece, err := in.ReadSlice('\n')
		if len(header) > 0 || !bytes.HasPrefix(piece, []byte("From ")) || bytes.HasPrefix(piece, []byte("From :")) {
			header = append(header, piece...)
		}
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, fmt.Errorf("cannot read the message: %w", err)
		}
	}
	if len(header) == 0 {
		return nil, errors.New("the message is empty; give it on standard input")
	}
	return header, nil
}

// resent returns "Resent-" for a message that is being sent on (RFC 5322 §3.6.6), and otherwise "".
func resent(header []byte) string {
	if mime.HasField(header, "Resent-From") {
		return "Resent-"
	}
	return ""
}

func (r Request) recipients(header []byte) (to []string, err error) {
	for _, argument := range r.To {
		addresses, err := parse(argument)
		if err != nil {
			return nil, err
		}
		to = append(to, addresses...)
	}
	if r.ReadRecipients {
		if len(header) >= mime.MaxHeader {
			return nil, errors.New("the header is too long to read recipients from; end it with an empty line")
		}
		prefix := resent(header)
		named, err := mime.Addresses(header, prefix+"To", prefix+"Cc", prefix+"Bcc")
		if err != nil {
			return nil, err
		}
		to = append(to, named...)
	}
	if len(to) == 0 {
		return nil, errors.New("the message has no recipient; give it a To field, or name one on the command line")
	}
	return to, nil
}

func parse(argument string) ([]string, error) {
	addresses, err := mime.Addresses([]byte("To: "+argument), "To")
	if err != nil || len(addresses) == 0 || strings.ContainsFunc(argument, unicode.IsControl) {
		return nil, fmt.Errorf("%q is not an address; write it as name@example.org", argument)
	}
	return addresses, nil
}

func (r Request) sender(header []byte) (string, error) {
	if r.From == "<>" {
		return "", nil
	}
	if r.From != "" {
		addresses, err := parse(r.From)
		if err != nil {
			return "", err
		}
		return addresses[0], nil
	}
	for _, field := range []string{"Sender", "From"} {
		if addresses, _ := mime.Addresses(header, resent(header)+field); len(addresses) > 0 {
			return addresses[0], nil
		}
	}
	return "", nil
}

// account returns the account that was named, or the only one that sends, or that of the first known sender.
func (r Request) account(c *config.Config, senders []string) (config.Account, error) {
	if r.Account != "" || len(c.Accounts) == 0 {
		return c.Account(r.Account)
	}
	sending := slices.DeleteFunc(slices.Clone(c.Accounts), func(a config.Account) bool { return a.SMTP.IsZero() })
	for _, sender := range senders {
		// One of the sender's own that cannot send is refused later, rather than the mail go out by another's server.
		own := slices.DeleteFunc(slices.Clone(c.Accounts), func(a config.Account) bool { return !belongs(sender, a) })
		if len(own) == 1 {
			return own[0], nil
		}
	}
	switch len(sending) {
	case 0:
		return c.Accounts[0], nil
	case 1:
		return sending[0], nil
	}
	return config.Account{}, fmt.Errorf("several accounts can send, and the sender does not tell which; choose one, as with --account %s", sending[0].Name)
}

// defaultSender prefers the SMTP server's user name to the IMAP server's, unless the address is set.
func defaultSender(a config.Account) string {
	if a.Address == "" && strings.Contains(a.SMTP.User, "@") {
		return a.SMTP.User
	}
	return a.MailAddress()
}

func belongs(address string, a config.Account) bool {
	return address != "" && slices.ContainsFunc([]string{a.Address, a.SMTP.User, a.Server.User, a.Name}, func(own string) bool {
		return strings.EqualFold(own, address)
	})
}

// lineEnds turns each bare LF into CRLF.
type lineEnds struct{ afterCR bool }

func (l *lineEnds) Reset() { l.afterCR = false }

func (l *lineEnds) Transform(dst, src []byte, _ bool) (nDst, nSrc int, err error) {
	for i, c := range src {
		if nDst+2 > len(dst) {
			return nDst, i, transform.ErrShortDst
		}
		if c == '\n' && !l.afterCR {
			dst[nDst] = '\r'
			nDst++
		}
		dst[nDst] = c
		nDst++
		l.afterCR = c == '\r'
	}
	return nDst, len(src), nil
}
