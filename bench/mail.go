package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"rmf/fixtures/imaptalk"
)

// corpus describes an account. The same corpus gives the same mail.
type corpus struct {
	folders []string
	counts  []int
	// short makes one-line messages, so that a million fit on a small disk.
	short bool
}

// spread puts a third of the messages in INBOX, and the rest evenly in other folders.
func spread(messages, folders int) corpus {
	c := corpus{folders: []string{"INBOX"}, counts: []int{messages}}
	for i := 1; i < folders; i++ {
		n := 2 * messages / 3 / (folders - 1)
		c.folders, c.counts = append(c.folders, fmt.Sprintf("Folder%02d", i)), append(c.counts, n)
		c.counts[0] -= n
	}
	return c
}

func shortMail(messages, folders int) corpus {
	c := spread(messages, folders)
	c.short = true
	return c
}

var vocabulary = strings.Fields(`the of and to in is that for it with as was on be by at this have from or not are but we you
	meeting report budget invoice schedule project review draft please thanks regards tomorrow attached agenda update question
	delivery contract release server customer holiday figures proposal deadline minutes travel booking office café naïve`)

func sentence(r *rand.Rand, length int) string {
	var words []string
	for n := 0; n < length; n += len(words[len(words)-1]) + 1 {
		words = append(words, vocabulary[r.IntN(len(vocabulary))])
	}
	return strings.Join(words, " ")
}

// message returns the nth message: text of about 3 KB on average, and one in 200 with an attachment of about 300 KB.
func (c corpus) message(n int) imaptalk.Message {
	r := rand.New(rand.NewPCG(1, uint64(n)))
	date := time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(n) * 97 * time.Second)
	var b bytes.Buffer
	if !c.short {
		writeReceived(&b, r, date)
	}
	fmt.Fprintf(&b, "From: Sender %d <sender%d@example.net>\r\nTo: user@example.org\r\nSubject: Item %d of the agenda\r\nDate: %s\r\nMessage-ID: <%d@example.net>\r\nMIME-Version: 1.0\r\n",
		n%500, n%500, n, date.Format(time.RFC1123Z), n)
	attached, length := !c.short && n%200 == 7, 40
	if attached {
		b.WriteString("Content-Type: multipart/mixed; boundary=part\r\n\r\n--part\r\n")
	}
	if b.WriteString("Content-Type: text/plain; charset=utf-8\r\nContent-Transfer-Encoding: 8bit\r\n\r\n"); !c.short {
		length = int(2300 * math.Exp(0.8*r.NormFloat64()))
	}
	for end := b.Len() + length; b.Len() < end; {
		b.WriteString(sentence(r, 66) + "\r\n")
	}
	if attached {
		b.WriteString("--part\r\nContent-Type: application/pdf\r\nContent-Transfer-Encoding: base64\r\n\r\n")
		writeNoise(&b, n, 100e3+r.IntN(400e3))
		b.WriteString("--part--\r\n")
	}
	m := imaptalk.Message{Date: date, Body: b.Bytes()}
	if r.IntN(5) > 0 {
		m.Flags = []string{`\Seen`}
	}
	return m
}

func writeReceived(b *bytes.Buffer, r *rand.Rand, date time.Time) {
	for hop := range 3 {
		fmt.Fprintf(b, "Received: from relay%d.example.net (relay%d.example.net [192.0.2.%d])\r\n\tby mx.example.org with ESMTPS id %016X\r\n\tfor <user@example.org>; %s\r\n",
			hop, hop, r.IntN(250), r.Uint64(), date.Format(time.RFC1123Z))
	}
}

// writeNoise writes about size bytes of base64 lines.
func writeNoise(b *bytes.Buffer, seed, size int) {
	noise, line := rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8), byte(seed >> 16)}), make([]byte, 57)
	for range size / 78 {
		_, _ = noise.Read(line) // It cannot fail.
		b.Write(append(base64.StdEncoding.AppendEncode(b.AvailableBuffer(), line), "\r\n"...))
	}
}
