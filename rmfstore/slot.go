package rmfstore

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"time"
)

const slotHashBits = 40

// slotOf returns where the index of contents files some bytes: by their day, and then by their hash. Mail comes
// roughly in order of date, so a batch touches a few pages of the index. By hash alone it would touch one a message.
// The result is stored, so neither this nor dayOf may change.
func slotOf(day int64, hash [sha256.Size]byte) int64 {
	return day<<slotHashBits | int64(binary.BigEndian.Uint64(hash[:])>>(64-slotHashBits))
}

// dayOf returns the day written in the Date field of the header that raw starts with, counted from 1970, or 0.
func dayOf(raw []byte) int64 {
	const name = "Date:"
	for line := range bytes.Lines(raw) {
		if len(bytes.TrimRight(line, "\r\n")) == 0 {
			break
		}
		if len(line) < len(name) || !bytes.EqualFold(line[:len(name)], []byte(name)) {
			continue
		}
		value := line[len(name):]
		if _, afterWeekday, found := bytes.Cut(value, []byte(",")); found {
			value = afterWeekday
		}
		words := bytes.Fields(value)
		if date, err := time.Parse("2 Jan 2006", string(bytes.Join(words[:min(3, len(words))], []byte(" ")))); err == nil {
			return max(0, date.Unix()/(24*60*60))
		}
		break
	}
	return 0
}
