package mime

import (
	"bytes"
	"strconv"
)

var addressFields = [...]string{"From", "Sender", "Reply-To", "To", "Cc", "Bcc"}

// AppendEnvelope appends the IMAP ENVELOPE of a header. Dates, IDs and encoded words stay as written.
func AppendEnvelope(dst, header []byte) []byte {
	var date, subject, inReplyTo, messageID []byte
	var lists [len(addressFields)][]address
	for f := range fields(header) {
		switch {
		case f.is("Date"):
			date = f.value()
		case f.is("Subject"):
			subject = f.value()
		case f.is("In-Reply-To"):
			inReplyTo = f.value()
		case f.is("Message-ID"):
			messageID = f.value()
		default:
			for i, name := range addressFields {
				if f.is(name) {
					lists[i] = appendAddresses(lists[i], f.value())
				}
			}
		}
	}
	dst = appendNString(append(dst, '('), unfold(date))
	dst = appendNString(append(dst, ' '), squeeze(subject))
	for i, list := range lists {
		if list == nil && i <= 2 {
			list = lists[0] // RFC 3501 §7.4.2: Sender and Reply-To default to From
		}
		dst = appendAddressList(append(dst, ' '), list)
	}
	dst = appendNString(append(dst, ' '), unfold(inReplyTo))
	dst = appendNString(append(dst, ' '), unfold(messageID))
	return append(dst, ')')
}

func appendAddressList(dst []byte, list []address) []byte {
	if list == nil {
		return append(dst, "NIL"...)
	}
	dst = append(dst, '(')
	for _, a := range list {
		dst = appendNString(append(dst, '('), squeeze(a.name))
		dst = appendNString(append(dst, ' '), a.route)
		dst = appendNString(append(dst, ' '), a.mailbox)
		dst = appendNString(append(dst, ' '), a.host)
		dst = append(dst, ')')
	}
	return append(dst, ')')
}

func appendNString(dst, s []byte) []byte {
	if s == nil {
		return append(dst, "NIL"...)
	}
	if bytes.IndexByte(s, 0) >= 0 { // no IMAP string can hold NUL
		s = bytes.ReplaceAll(s, []byte{0}, []byte("\uFFFD"))
	}
	for _, c := range s {
		if c >= 0x80 || c == '\r' || c == '\n' || c == '"' || c == '\\' {
			dst = strconv.AppendInt(append(dst, '{'), int64(len(s)), 10)
			return append(append(dst, "}\r\n"...), s...)
		}
	}
	return append(append(append(dst, '"'), s...), '"')
}

// AppendString appends s as an IMAP string: quoted if it is plain, and otherwise a literal.
func AppendString(dst []byte, s string) []byte {
	if s == "" {
		return append(dst, `""`...)
	}
	return appendNString(dst, []byte(s))
}
