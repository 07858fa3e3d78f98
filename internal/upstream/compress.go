package upstream

import (
	"bufio"
	"context"
	"errors"
	"time"

	"github.com/klauspost/compress/flate"
)

const (
	// nearby is the round trip under which a link is taken to be faster than compression.
	nearby = 5 * time.Millisecond
	// bulk is the traffic that earns back the round trip which COMPRESS takes.
	bulk = 32 << 10
)

// latency estimates the round trip by the server's quickest answer.
type latency struct {
	shortest time.Duration
	samples  int
}

func (l *latency) add(sample time.Duration) {
	if l.samples == 0 || sample < l.shortest {
		l.shortest = sample
	}
	l.samples++
}

type compressionState int

const (
	uncompressed compressionState = iota
	compressionUnproven
	compressionProven
)

// compressFor turns compression on (RFC 4978), if that pays for so many bytes.
func (c *conn) compressFor(ctx context.Context, bytes int64) error {
	if bytes < bulk || c.s.compression != uncompressed || !c.uses(compression) {
		return nil
	}
	// A login, and the first command after it, can be slow on any link.
	const enoughSamples = 3
	for c.s.latency.samples < enoughSamples && c.s.latency.shortest >= nearby {
		if err := c.run(ctx, nil, &command{text: "NOOP"}); err != nil {
			return err
		}
	}
	if c.s.latency.shortest < nearby {
		return nil
	}
	cmd := &command{text: "COMPRESS DEFLATE"}
	if err := c.run(ctx, nil, cmd); err != nil {
		c.profile.tally(compression, false)
		return err
	}
	if !cmd.reply.ok {
		c.suspend(compression)
		return nil
	}
	c.s.compress()
	return nil
}

func (s *session) compress() {
	s.compression = compressionUnproven
	// Without WithPartialBlock, the inflater waits for ever on a server that flushes with Z_PARTIAL_FLUSH.
	s.reader = newReader(flate.NewReaderOpts(s.reader.in, flate.WithPartialBlock()), s.reader.trace)
	beneath := s.encoder.out
	deflater, _ := flate.NewWriter(beneath, 5) // it refuses only a bad level
	s.encoder.out = bufio.NewWriter(deflater)
	s.encoder.drain = func() error { return errors.Join(deflater.Flush(), beneath.Flush()) }
}

// judgeCompression learns from the outcome of a pipeline.
func (c *conn) judgeCompression(err error) {
	var corrupt flate.CorruptInputError
	switch {
	case errors.As(err, &corrupt):
		c.abandon(compression)
	case c.s.compression == compressionUnproven && !errors.Is(err, context.Canceled):
		c.s.compression = compressionProven
		c.profile.tally(compression, c.s.heard)
	}
}
