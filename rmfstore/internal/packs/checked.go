package packs

import (
	"io"
	"sync"
)

var blocks = sync.Pool{New: func() any { return new([blockSize]byte) }}

// Checked reads one message, and returns only bytes that match their checksums.
type Checked struct {
	raw  *Reader
	sums Sums

	mu sync.Mutex
	// held is the last block of which only a part was asked for. It starts at heldAt, and lies in buffer.
	held   []byte
	heldAt int64
	buffer *[blockSize]byte
}

// Check returns a reader that takes r's place.
func (r *Reader) Check(sums Sums) *Checked { return &Checked{raw: r, sums: sums} }

// ReadAt reads from the message. It fails with ErrDamaged if a block that it touches is not as it was written.
func (c *Checked) ReadAt(p []byte, offset int64) (total int, err error) {
	for total < len(p) {
		n, err := c.readSome(p[total:], offset+int64(total))
		if err != nil {
			return total, err
		}
		total += n
	}
	return total, nil
}

// readSome reads whole blocks straight into p, or else a part of one block.
func (c *Checked) readSome(p []byte, offset int64) (int, error) {
	rest := c.raw.at.Length - offset
	if rest <= 0 {
		return 0, io.EOF
	}
	whole := int64(len(p) - len(p)%blockSize)
	if int64(len(p)) >= rest {
		whole = rest
	}
	if offset%blockSize == 0 && whole > 0 {
		return int(whole), c.readBlocks(p[:whole], offset)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	start := offset - offset%blockSize
	if c.held == nil || c.heldAt != start {
		if c.buffer == nil {
			c.buffer = blocks.Get().(*[blockSize]byte)
		}
		c.held, c.heldAt = c.buffer[:min(blockSize, c.raw.at.Length-start)], start
		if err := c.readBlocks(c.held, start); err != nil {
			c.held = nil
			return 0, err
		}
	}
	return copy(p, c.held[offset-start:]), nil
}

func (c *Checked) readBlocks(p []byte, offset int64) error {
	if _, err := c.raw.ReadAt(p, offset); err != nil {
		return err
	}
	return c.sums.Check(p, offset)
}

// Verify checks the whole message.
func (c *Checked) Verify() error {
	var first [1]byte
	for offset := int64(0); offset < c.raw.at.Length; offset += blockSize {
		if _, err := c.readSome(first[:], offset); err != nil {
			return err
		}
	}
	return nil
}

// Close releases the pack.
func (c *Checked) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.buffer != nil {
		blocks.Put(c.buffer)
		c.buffer, c.held = nil, nil
	}
	return c.raw.Close()
}
