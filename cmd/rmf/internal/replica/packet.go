package replica

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"strconv"
	"strings"
	"sync"

	"filippo.io/age"
	"golang.org/x/crypto/chacha20poly1305"

	"rmf/internal/replica/ledger"
	"rmf/rmfstore"
)

// The framing of a packet. See docs/packet-format.md.
const (
	magic      = "rmf-packet"
	version    = 1
	trailer    = "\nend of rmf-packet\n"
	stanzaType = "rmf-family"
)

// The reasons for which a packet cannot be read.
var (
	errNotPacket = errors.New("this is not an rmf packet; make one with `rmf replica export`")
	errNewer     = errors.New("the packet was written by a newer rmf; upgrade rmf on this device")
	ErrForeign   = errors.New("the packet is from a device that is not paired with this one; pair them with `rmf replica invite` and `join`")
	errTruncated = errors.New("the packet is cut short; copy or export it again")
	errAltered   = errors.New("the packet has been altered or damaged; copy or export it again")
)

func (k familyKey) firstLine() string { return fmt.Sprintf("%s %d %s\n", magic, version, k.id()) }

// Wrap makes the key an age.Recipient. Only its holders can wrap a file key, so a packet that opens is theirs.
func (k familyKey) Wrap(fileKey []byte) ([]*age.Stanza, error) {
	aead, err := chacha20poly1305.NewX(k.derive("packet"))
	if err != nil {
		return nil, err
	}
	nonce := make([]byte, aead.NonceSize())
	_, _ = rand.Read(nonce) // It never fails.
	return []*age.Stanza{{Type: stanzaType, Body: aead.Seal(nonce, nonce, fileKey, []byte(k.firstLine()))}}, nil
}

// Unwrap makes the key an age.Identity.
func (k familyKey) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	aead, err := chacha20poly1305.NewX(k.derive("packet"))
	if err != nil {
		return nil, err
	}
	if len(stanzas) != 1 || stanzas[0].Type != stanzaType || len(stanzas[0].Body) < aead.NonceSize() {
		return nil, age.ErrIncorrectIdentity
	}
	body := stanzas[0].Body
	return aead.Open(nil, body[:aead.NonceSize()], body[aead.NonceSize():], []byte(k.firstLine()))
}

// opening is the first line inside a packet.
type opening struct {
	ledger.Header
	Entries int `json:"entries"`
}

// zippers spares each packet the megabyte of tables that a compressor has.
var zippers = sync.Pool{New: func() any {
	zipper, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // Only the level can be refused.
	return zipper
}}

func (k familyKey) write(w io.Writer, out *rmfstore.Outbound) error {
	if _, err := io.WriteString(w, k.firstLine()); err != nil {
		return err
	}
	sealed, err := age.Encrypt(w, k)
	if err != nil {
		return err
	}
	zipped := zippers.Get().(*gzip.Writer)
	defer zippers.Put(zipped)
	zipped.Reset(sealed)
	if err := writeContent(zipped, out); err != nil {
		return err
	}
	if err := errors.Join(zipped.Close(), sealed.Close()); err != nil {
		return err
	}
	_, err = io.WriteString(w, trailer)
	return err
}

func writeContent(w io.Writer, out *rmfstore.Outbound) error {
	lines := json.NewEncoder(w)
	if err := lines.Encode(opening{out.Header, len(out.Entries)}); err != nil {
		return err
	}
	for _, raw := range out.Entries {
		if _, err := w.Write(append(raw, '\n')); err != nil {
			return err
		}
	}
	for body, err := range out.Bodies() {
		if err == nil {
			err = lines.Encode(body)
		}
		if err == nil {
			_, err = io.CopyN(w, body.Bytes, body.Size)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// packet is one that has been read to its end and found sound. Its bodies are still in the file.
type packet struct {
	ledger.Header
	entries []*ledger.Entry

	key       familyKey
	sealed    *io.SectionReader
	hasBodies bool
}

// familyOf returns the ID of the family that a packet is for, and what lies between its first line and its trailer.
func familyOf(file *io.SectionReader) (id string, sealed *io.SectionReader, err error) {
	start, end := make([]byte, min(file.Size(), 128)), make([]byte, min(file.Size(), int64(len(trailer))))
	if _, err := file.ReadAt(start, 0); err != nil && len(start) > 0 {
		return "", nil, err
	}
	if _, err := file.ReadAt(end, file.Size()-int64(len(end))); err != nil && len(end) > 0 {
		return "", nil, err
	}
	line, _, whole := bytes.Cut(start, []byte{'\n'})
	fields := append(strings.Split(string(line), " "), "", "")
	written, _ := strconv.Atoi(fields[1])
	switch {
	case !whole && strings.HasPrefix(magic, fields[0]):
		return "", nil, errTruncated
	case fields[0] != magic:
		return "", nil, errNotPacket
	case written > version:
		return "", nil, fmt.Errorf("%w (format %d; this rmf reads up to %d)", errNewer, written, version)
	case string(end) != trailer:
		return "", nil, errTruncated
	case string(line) != fmt.Sprintf("%s %d %s", magic, version, fields[2]):
		return "", nil, errAltered
	}
	skip := int64(len(line) + 1)
	return fields[2], io.NewSectionReader(file, skip, max(0, file.Size()-skip-int64(len(trailer)))), nil
}

// open reads a packet through, so that nothing is taken from one that fails at its end.
func (k familyKey) open(file *io.SectionReader) (*packet, error) {
	id, sealed, err := familyOf(file)
	if err != nil {
		return nil, err
	} else if id != k.id() {
		return nil, ErrForeign
	}
	p := &packet{key: k, sealed: sealed}
	var invalid error
	r, err := p.read(&p.Header, func(raw []byte) {
		e, err := ledger.ParseEntry(raw)
		p.entries = append(p.entries, e)
		if invalid == nil {
			invalid = err
		}
	})
	if err == nil {
		for _, err = range readBodies(r) {
			p.hasBodies = true
		}
	}
	if err != nil {
		return nil, blame(err)
	} else if invalid != nil {
		return nil, fmt.Errorf("the packet is not valid: %w; run `rmf check` on %s", invalid, p.Name)
	}
	return p, nil
}

// blame takes any failure but the file system's for damage.
func blame(err error) error {
	if failure := new(fs.PathError); errors.As(err, &failure) {
		return err
	}
	return errAltered
}

// read decrypts the packet from its start, and returns a reader of the bodies.
func (p *packet) read(h *ledger.Header, entry func(raw []byte)) (*bufio.Reader, error) {
	plain, err := age.Decrypt(io.NewSectionReader(p.sealed, 0, p.sealed.Size()), p.key)
	if err != nil {
		return nil, err
	}
	unzipped, err := gzip.NewReader(plain)
	if err != nil {
		return nil, err
	}
	r := bufio.NewReader(unzipped)
	line, err := r.ReadBytes('\n')
	if err != nil {
		return nil, err
	}
	var o opening
	if err := json.Unmarshal(line, &o); err != nil {
		return nil, err
	}
	*h = o.Header
	for range o.Entries {
		line, err = r.ReadBytes('\n')
		if err != nil {
			return nil, err
		}
		entry(line[:len(line)-1])
	}
	return r, nil
}

func (p *packet) bodies(yield func(ledger.Body, error) bool) {
	if !p.hasBodies {
		return
	}
	r, err := p.read(new(ledger.Header), func([]byte) {})
	if err != nil {
		yield(ledger.Body{}, blame(err))
		return
	}
	readBodies(r)(yield)
}

// readBodies ends after the first error.
func readBodies(r *bufio.Reader) iter.Seq2[ledger.Body, error] {
	return func(yield func(ledger.Body, error) bool) {
		for {
			var body ledger.Body
			line, err := r.ReadBytes('\n')
			if errors.Is(err, io.EOF) && len(line) == 0 {
				return
			} else if err == nil {
				err = json.Unmarshal(line, &body)
			}
			if err == nil && body.Size < 0 {
				err = errAltered
			}
			rest := &io.LimitedReader{R: r, N: body.Size}
			body.Bytes = rest
			if !yield(body, err) || err != nil {
				return
			}
			if _, err := io.CopyN(io.Discard, r, rest.N); err != nil {
				yield(ledger.Body{}, err)
				return
			}
		}
	}
}
