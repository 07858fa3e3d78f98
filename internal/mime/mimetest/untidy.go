// Package mimetest holds untidy mail, for the tests of the parser and of what serves its results.
package mimetest

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
)

// Sample is a raw message with CRLF line breaks, named for what is odd about it.
type Sample struct{ Name, Raw string }

// Untidy returns the samples, always in the same order.
func Untidy() []Sample {
	samples := slices.Concat(headers, charsets, structures, large())
	for i, value := range addresses {
		samples = append(samples, Sample{fmt.Sprintf("address %d", i), "From: " + value + "\nTo: " + value + ", last@example.org\n\nbody\n"})
	}
	for i, value := range contentTypes {
		samples = append(samples, Sample{fmt.Sprintf("content type %d", i), "Content-Type: " + value + "\nContent-Disposition: " + strings.Replace(value, "/", "-", 1) + "\n\nbody\n"})
	}
	for i := range samples {
		samples[i].Raw = strings.ReplaceAll(samples[i].Raw, "\n", "\r\n")
	}
	return samples
}

var headers = []Sample{
	{"plain", "Date: Mon, 7 Feb 1994 21:52:25 -0800 (PST)\nFrom: Ann <ann@example.org>\nSubject: afternoon meeting\nTo: bo@example.org\nMessage-Id: <1@example.org>\n\nHello, can we meet at 3:30?\n"},
	{"no date", "From: ann@example.org\nSubject: undated\n\nbody\n"},
	{"odd date", "Date: yesterday at noon\nMessage-ID: no brackets\nIn-Reply-To: <a@b>\n <c@d> (two)\n\nbody\n"},
	{"old date", "Date: 7 Feb 94 21:52 EST\n\nbody\n"},
	{"late date", "Date: Tue,  8 Feb 1994 23:59:59 -1200\n\nbody\n"},
	{"empty fields", "Date:\nFrom:\nSubject:\nTo: \nMessage-ID:\nContent-Type:\nContent-Transfer-Encoding:\nContent-Disposition:\n\nbody\n"},
	{"repeated fields", "Subject: first\nSubject: second\nTo: a@example.org\nTo: b@example.org\nMessage-ID: <1@x>\nMessage-ID: <2@x>\nContent-Type: text/html\nContent-Type: image/png\n\nbody\n"},
	{"folded", "Subject:   a  folded\n\tsubject \"quoted\" back\\slash  \nTo: a@example.org,\n b@example.org\nMessage-ID:\n <folded@x>\nX-Empty:\n\nbody\n"},
	{"8-bit header", "From: Ren\xe9 <ren\xe9@example.org>\nSubject: caf\xe9 cr\xe8me\n\nna\xefve\n"},
	{"UTF-8 header", "From: Дмитрий <дима@пример.рф>\nSubject: Привет 🎉 Straße\n\nПРИВЕТ мир\n"},
	{"no body", "Subject: header only\n"},
	{"no line break", "Subject: unfinished"},
	{"empty body", "Subject: empty body\n\n"},
	{"no header", "\njust a body\n"},
	{"no colon", "Subject: before\nthis line has no colon\nTo : spaced@example.org\n\nunfinished body"},
	{"sender", "From: a@x.example\nSender: b@x.example\nReply-To: c@x.example\nCc: d@x.example\nBcc: e@x.example\n\nbody\n"},
	{"all content fields", "Content-Type: IMAGE/PNG; Name=a.png\nContent-ID: <id@x>\nContent-Description: a\n picture\nContent-MD5: Q2hlY2s=\nContent-Language: en-GB, (c) de\nContent-Location: pictures/a.png\nContent-Transfer-Encoding: BASE64 (why not)\nContent-Disposition: INLINE\n\naGlkZGVud29yZA==\n"},
}

var charsets = []Sample{
	{"Latin-1", "Subject: =?iso-8859-1?q?Gr=FC=DFe_aus_K=F6ln?=\nFrom: =?ISO-8859-1?Q?Andr=E9?= Pirard <a@example.org>\nContent-Type: text/plain; charset=iso-8859-1\nContent-Transfer-Encoding: quoted-printable\n\nEin sch=F6ner Sonnen=\nuntergang, caf=E9\n"},
	{"Windows-1252", "Content-Type: text/plain; charset=windows-1252\nContent-Transfer-Encoding: 8bit\n\n\x80 100 for an \x9cuvre\n"},
	{"KOI8-R", "Subject: =?koi8-r?B?8NLJ18XU?=\nContent-Type: text/plain; charset=KOI8-R\n\n\xf0\xd2\xc9\xd7\xc5\xd4, \xcd\xc9\xd2\n"},
	{"Windows-1251", "Content-Type: text/plain; charset=\"windows-1251\"\n\n\xcf\xf0\xe8\xe2\xe5\xf2\n"},
	{"ISO-2022-JP", "Subject: =?ISO-2022-JP?B?GyRCRnxLXDhsGyhC?=\nContent-Type: text/plain; charset=ISO-2022-JP\n\n\x1b$BF|K\\8l\x1b(B\n"},
	{"Shift_JIS", "Content-Type: text/plain; charset=Shift_JIS\n\n\x93\xfa\x96\x7b\x8c\xea\n"},
	{"GB2312", "Content-Type: text/plain; charset=gb2312\nContent-Transfer-Encoding: base64\n\n1tDOxA==\n"},
	{"Big5", "Content-Type: text/plain; charset=big5\n\n\xa4\xa4\xa4\xe5\n"},
	{"EUC-KR", "Content-Type: text/plain; charset=euc-kr\n\n\xc7\xd1\xb1\xdb\n"},
	{"Greek", "Content-Type: text/plain; charset=iso-8859-7\n\n\xeb\xfc\xe3\xef\xf2\n"},
	{"unknown charset", "Subject: =?x-unknown?q?mystery_word?=\nContent-Type: text/plain; charset=x-unknown\n\nmystery body\n"},
	{"split words", "Subject: =?utf-8?q?Sonnen?=\n =?utf-8?b?dW50ZXJnYW5n?= =?utf-8?q?broken\n\nbody\n"},
	{"unpadded word", "Subject: =?utf-8?b?S8O2bG4?= and =?UTF-8*de?Q?K=c3=b6nig?=\n\nbody\n"},
	{"decomposed", "Content-Type: text/plain; charset=utf-8\n\ncafe\u0301 in Ko\u0308ln\n"},
	{"stray equals", "Content-Transfer-Encoding: quoted-printable\n\na = b, Sonnen= \nuntergang =\n"},
}

const mixed = "MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=b\n\n"

var structures = []Sample{
	{"multipart", mixed + "preambleword\n--b\n\nfirst\n--b\nContent-Type: text/html\nX-Part: partheaderword\n\n<p>second</p>\n\n--b--\nepilogueword\n"},
	{"no boundary parameter", "Content-Type: multipart/mixed\n\n--b\n\nlostword\n--b--\n"},
	{"boundary never seen", mixed + "lostword\n"},
	{"boundary never closed", mixed + "--b\n\nfirst\n--b\n\nsecond\n"},
	{"only a closing boundary", mixed + "--b--\n"},
	{"empty multipart", mixed},
	{"ends in a boundary", mixed + "--b\n\nfirst\n--b\n"},
	{"unfinished boundary", mixed + "--b\n\nfirst\n--b--"},
	{"empty parts", mixed + "--b\n--b\n\n--b\n\n\n--b\nContent-Type: text/html\n\n--b--\n"},
	{"part with no blank line", mixed + "--b\nContent-Type: text/html\n--b\n\nsecond\n--b--\n"},
	{"padded boundary", mixed + "--b  \n\nfirst\n--bogus\n\nsecond\n --b\n--b-- \n--b\n\nafter\n"},
	{"unquoted boundary", "Content-Type: multipart/mixed; boundary=----=_Part_1\n\n------=_Part_1\n\nfirst\n------=_Part_1--\n"},
	{"nested", mixed + "--b\nContent-Type: multipart/alternative; boundary=\"b2\"\n\n--b2\n\nplain\n--b2\nContent-Type: text/html\n\nhtml\n--b2--\n--b\nContent-Type: application/pdf\nContent-Disposition: attachment; filename=\"a b.pdf\"\n\nhiddenword\n--b--\n"},
	{"inner never closed", mixed + "--b\nContent-Type: multipart/related; boundary=i\n\n--i\n\ninner\n--b\n\nouter\n--b--\n"},
	{"same boundary twice", mixed + "--b\n" + mixed + "--b\n\ninner\n--b--\n\n--b\n\nouter\n--b--\n"},
	{"forwarded", mixed + "--b\n\nsee below\n--b\nContent-Type: message/rfc822\n\nFrom: inner@example.org\nSubject: innerword\nContent-Type: multipart/alternative; boundary=i\n\n--i\n\nforwardedword\n--i--\n\n--b--\n"},
	{"message in a message", "Content-Type: message/rfc822\n\nSubject: one\nContent-Type: MESSAGE/RFC822\n\nSubject: two\n\nforwardedword\n"},
	{"empty message part", mixed + "--b\nContent-Type: message/rfc822\n\n--b\nContent-Type: message/rfc822\n\nSubject: no body\n\n--b--\n"},
	{"digest", "Content-Type: multipart/digest; boundary=b\n\n--b\n\nSubject: one\n\nfirst\n--b\nContent-Type: text/plain\n\nsecond\n--b--\n"},
	{"report", "Content-Type: multipart/report; report-type=delivery-status; boundary=b\n\n--b\n\nfailed\n--b\nContent-Type: message/delivery-status\n\nStatus: 5.1.1 statusword\n--b--\n"},
}

func large() []Sample {
	var deep strings.Builder
	for i := range 20 {
		fmt.Fprintf(&deep, "Content-Type: multipart/mixed; boundary=%d.\n\n--%[1]d.\n", i)
	}
	long := strings.Repeat("long ", 20000)
	return []Sample{
		{"deep", deep.String() + "\ndeepword\n"},
		{"long body line", mixed + "--b\n\n" + long + "longword\n--b--\n"},
		{"long header line", "X-Long: " + long + "\nSubject: after the long line\n\nbody\n"},
		{"long base64 line", "Content-Transfer-Encoding: base64\n\n" + base64.StdEncoding.EncodeToString([]byte(long+"longword")) + "\n"},
		{"long quoted-printable line", "Content-Transfer-Encoding: quoted-printable\n\n" + long + "long=77ord\n"},
	}
}

var addresses = []string{
	`"Doe, Jane" <jane@example.org>`, `jane@example.org (Jane  Doe)`, `Jane Q. Doe <jane@example.org>`,
	`"say \"hi\"" <"odd name"@example.org>`, `Jane (the (real) one) Doe <jane (c) @ (d) example . org>`,
	`undisclosed-recipients:;`, `Team: a@example.org, B <b@example.org>;`, `Team: a@example.org`, `: a@example.org;`,
	`<@a.example,@b.example:jane@example.org>`, `jane@[192.0.2.1]`, `jane..doe.@example.org`,
	`jane`, `Jane Doe`, `"Jane"`, `<jane>`, `<>`, `Jane <>`, `jane@`, `@example.org`, `Jane <jane@example.org`, `Jane <jane@>`,
	`Doe, Jane <jane@example.org>`, `a@example.org; b@example.org`, `a@example.org,,b@example.org`, `a@example.org b@example.org`,
	`jane@example.org <jane@example.org>`, `Jane Doe jane@example.org`, `"unfinished <jane@example.org>`, `jane@example.org (unfinished`,
	`"" <jane@example.org>`, `[list] Jane <jane@example.org>`, `=?utf-8?q?Doe=2C_Jane?= <jane@example.org>`, `jane@example.org.`, `(nobody)`,
}

var contentTypes = []string{
	`text`, `text/`, `/plain`, `TEXT/Plain; CHARSET="UTF-8"; format=flowed`, `text/plain;`, `text/plain; charset`, `text/plain charset=utf-8`,
	`text/plain;; a=1; b = "2" (two); c=`, `text (c) / (d) html`, `application/pdf; name=two words.pdf; size=3`,
	"application/pdf; name=\"caf\xe9.pdf\"", `application/pdf; name="a\"b\\c"`, `application/pdf; name="unfinished`,
	`application/pdf; name==?utf-8?q?a.pdf?=; x=y`, `application/pdf; name*=utf-8''%E2%82%AC.pdf; x=y`,
	"application/pdf;\n name*1=\"second\";\n name*0=\"first \"", `application/pdf; name*0*=utf-8''%E2%82%AC; name*1=" and more"`,
	`application/pdf; name*0=a; name*2=c`, `application/pdf; name*0=a; name*1*=%20b`, "application/pdf; name=\"folded\n name\"",
}
