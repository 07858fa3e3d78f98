// Package index is the file format of the search index. It knows nothing of the store, or of MIME.
//
// A segment is one file, with a record for each of up to Slots messages. The records are stored column by column,
// so that a search or a sort reads only the sections that it needs. Each section has a checksum, and anything
// that is wrong with a file only makes its messages count as not indexed.
package index

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"

	"rmf/internal/disk"
)

// Slots is how many records a segment has room for.
const Slots = 1024

// Fields is how many strings a record has.
const Fields = 8

// ErrUnusable means that a file is damaged, or was written by another version.
var ErrUnusable = errors.New("the search index must be built again")

// Record is what is indexed of one message.
type Record struct {
	// Stamp tells the message from others that could have the slot. It is zero for an empty slot.
	Stamp uint32
	// Filter comes from Grams. Without one, nothing is ruled out.
	Filter []byte
	Fields [Fields]string
}

// A file starts with a header, in little-endian numbers of 32 bits: the stamp of each slot, the width of its
// filter's stripes, the end and the checksum of each section, and a checksum of the version and all that.
// A section for each stripe follows, and then one for each field, with a length before each string.
const (
	sections   = stripes + Fields
	stampsAt   = 0
	widthsAt   = stampsAt + Slots
	sectionsAt = widthsAt + Slots
	checksumAt = sectionsAt + 2*sections
	headerSize = 4 * (checksumAt + 1)

	format = "rmf search index 1, "
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type header [headerSize]byte

func (h *header) get(i int) uint32    { return binary.LittleEndian.Uint32(h[4*i:]) }
func (h *header) set(i int, n uint32) { binary.LittleEndian.PutUint32(h[4*i:], n) }

func (h *header) checksum(version string) uint32 {
	return crc32.Update(crc32.Checksum([]byte(format+version), castagnoli), castagnoli, h[:4*checksumAt])
}

// Encode returns the bytes of a segment. version stands for the way in which text was made into records.
func Encode(records *[Slots]Record, version string) []byte {
	var h header
	size := headerSize
	for slot, r := range records {
		h.set(stampsAt+slot, r.Stamp)
		h.set(widthsAt+slot, uint32(len(r.Filter)/stripes))
		size += len(r.Filter)
	}
	out := make([]byte, headerSize, size+size/2)
	for section := range sections {
		start := len(out)
		for slot := range records {
			out = records[slot].appendTo(out, section)
		}
		h.set(sectionsAt+2*section, uint32(len(out)))
		h.set(sectionsAt+2*section+1, crc32.Checksum(out[start:], castagnoli))
	}
	h.set(checksumAt, h.checksum(version))
	copy(out, h[:])
	return out
}

func (r *Record) appendTo(out []byte, section int) []byte {
	if r.Stamp == 0 {
		return out
	}
	if section < stripes {
		width := len(r.Filter) / stripes
		return append(out, r.Filter[section*width:][:width]...)
	}
	field := r.Fields[section-stripes]
	return append(binary.AppendUvarint(out, uint64(len(field))), field...)
}

// Segment reads one file at a time, reusing its memory.
type Segment struct {
	file   *os.File
	header header
	buffer []byte
}

// Open turns to a file. Unless it fails, Close must follow.
func (s *Segment) Open(path, version string) (err error) {
	s.file, err = disk.Open(path)
	if err != nil {
		return err
	}
	err = s.readAt(s.header[:], 0)
	if err == nil && s.header.get(checksumAt) != s.header.checksum(version) {
		err = ErrUnusable
	}
	if err != nil {
		s.Close()
	}
	return err
}

// Close releases the file.
func (s *Segment) Close() { _ = s.file.Close() }

func (s *Segment) readAt(p []byte, offset uint32) error {
	_, err := s.file.ReadAt(p, int64(offset))
	if errors.Is(err, io.EOF) {
		return ErrUnusable
	}
	return err
}

// Stamp returns that of the record in a slot.
func (s *Segment) Stamp(slot int) uint32 { return s.header.get(stampsAt + slot) }

func (s *Segment) width(slot int) int { return int(s.header.get(widthsAt + slot)) }

// read returns a section, which is valid until the next call.
func (s *Segment) read(section int) ([]byte, error) {
	start := uint32(headerSize)
	if section > 0 {
		start = s.header.get(sectionsAt + 2*(section-1))
	}
	size := int(s.header.get(sectionsAt+2*section) - start)
	if cap(s.buffer) < size {
		s.buffer = make([]byte, 2*size)
	}
	data := s.buffer[:size]
	if err := s.readAt(data, start); err != nil {
		return nil, err
	}
	if crc32.Checksum(data, castagnoli) != s.header.get(sectionsAt+2*section+1) {
		return nil, ErrUnusable
	}
	return data, nil
}

// RuleOut marks the slots whose messages cannot hold the text of a query.
func (s *Segment) RuleOut(query Query, ruledOut *[Slots]bool) error {
	clear(ruledOut[:])
	for _, hash := range query {
		stripe, err := s.read(stripeOf(hash))
		if err != nil {
			return err
		}
		for slot := range Slots {
			width := s.width(slot)
			if width > 0 && !ruledOut[slot] {
				ruledOut[slot] = !mayHold(stripe[:width], hash)
			}
			stripe = stripe[width:]
		}
	}
	return nil
}

// Field gives each slot's value of a field.
func (s *Segment) Field(field int, values *[Slots]string) error {
	data, err := s.read(stripes + field)
	if err != nil {
		return err
	}
	text := string(data) // one copy, which all the values share
	at := 0
	for slot := range Slots {
		values[slot] = ""
		if s.Stamp(slot) != 0 {
			length, n := binary.Uvarint(data[at:])
			values[slot] = text[at+n:][:length]
			at += n + int(length)
		}
	}
	return nil
}

// Records reads the whole segment.
func (s *Segment) Records() (*[Slots]Record, error) {
	records := new([Slots]Record)
	for slot := range records {
		records[slot] = Record{Stamp: s.Stamp(slot), Filter: make([]byte, 0, s.width(slot)*stripes)}
	}
	for section := range stripes {
		data, err := s.read(section)
		if err != nil {
			return nil, err
		}
		stripe := bytes.NewBuffer(data)
		for slot := range records {
			records[slot].Filter = append(records[slot].Filter, stripe.Next(s.width(slot))...)
		}
	}
	var values [Slots]string
	for field := range Fields {
		if err := s.Field(field, &values); err != nil {
			return nil, err
		}
		for slot, value := range values {
			records[slot].Fields[field] = value
		}
	}
	return records, nil
}
