package packs

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
)

// ErrDamaged says that bytes are missing from a pack, or are not those that were written.
var ErrDamaged = errors.New("its bytes are damaged or missing")

// blockSize is how many bytes share a checksum. It is part of the stored format.
const blockSize = 32 << 10

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Sums holds the CRC-32C of each block of a message. That is cheap enough to check at every read, and a header
// or a part can be checked without the rest.
type Sums string

// Check compares whole blocks, which start at offset in their message, with their checksums.
func (s Sums) Check(blocks []byte, offset int64) error {
	for at := offset / blockSize * crc32.Size; len(blocks) > 0; at += crc32.Size {
		n := min(len(blocks), blockSize)
		if at+crc32.Size > int64(len(s)) || binary.BigEndian.Uint32([]byte(s[at:at+crc32.Size])) != crc32.Checksum(blocks[:n], castagnoli) {
			return fmt.Errorf("%w: a checksum does not match", ErrDamaged)
		}
		blocks = blocks[n:]
	}
	return nil
}

// Hasher works out the SHA-256 and the Sums of what is written to it.
type Hasher struct {
	whole  hash.Hash
	sums   []byte
	block  uint32
	filled int
}

// NewHasher returns a Hasher of no bytes.
func NewHasher() *Hasher { return &Hasher{whole: sha256.New()} }

// Write never fails.
func (h *Hasher) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), blockSize-h.filled)
		h.block = crc32.Update(h.block, castagnoli, rest[:n])
		h.filled += n
		rest = rest[n:]
		if h.filled == blockSize {
			h.endBlock()
		}
	}
	return h.whole.Write(p)
}

func (h *Hasher) endBlock() {
	h.sums = binary.BigEndian.AppendUint32(h.sums, h.block)
	h.block, h.filled = 0, 0
}

// Finish returns the results. Nothing may be written afterwards.
func (h *Hasher) Finish() ([sha256.Size]byte, Sums) {
	if h.filled > 0 {
		h.endBlock()
	}
	return [sha256.Size]byte(h.whole.Sum(nil)), Sums(h.sums)
}
