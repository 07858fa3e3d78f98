package proxy_test

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"runtime"
	"strings"
	"testing"
)

func TestHugeMessageIsStreamed(t *testing.T) {
	const header, size = "Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\nContent-Type: image/png\r\n\r\n", 100 << 20
	conn, err := net.Dial("tcp", start(t, 0).addr)
	check(t, err)
	defer conn.Close()
	in := bufio.NewReader(conn)
	await := func(prefix string) {
		for line := ""; !strings.HasPrefix(line, prefix); {
			line, err = in.ReadString('\n')
			if check(t, err); strings.Contains(line, " NO ") || strings.Contains(line, " BAD ") {
				t.Fatal(line)
			}
		}
	}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)

	fmt.Fprintf(conn, "l LOGIN ann %s\r\na APPEND INBOX {%d+}\r\n%s", password, len(header)+size, header)
	noise := make([]byte, 64<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	sent, got := sha256.New(), sha256.New()
	for i := range size / len(noise) {
		copy(noise, fmt.Sprint(i))
		_, err = io.MultiWriter(conn, sent).Write(noise)
		check(t, err)
	}
	fmt.Fprint(conn, "\r\ns SELECT INBOX\r\nf FETCH 1 BODY.PEEK[1]\r\n")
	await(fmt.Sprintf("* 1 FETCH (BODY[1] {%d}", size))
	_, err = io.CopyN(got, in, size)
	check(t, err)
	await("f OK")

	runtime.ReadMemStats(&after)
	if string(sent.Sum(nil)) != string(got.Sum(nil)) {
		t.Error("the message came back changed")
	}
	used := after.TotalAlloc - before.TotalAlloc
	if t.Logf("allocated %d bytes in all", used); used > 5<<20 {
		t.Fail()
	}
}
