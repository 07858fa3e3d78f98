package rmfstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"rmf/internal/disk"
	"rmf/internal/mime"
	"rmf/rmfstore/internal/index"
)

// searchIndex is the folder of the search index. Content never changes, so it is indexed once, by its key:
// segment N has the keys from N × index.Slots on. The folder may be deleted at any time.
type searchIndex struct {
	dir string
	// added receives when content is cached, and asked when a search has missed a part of the index.
	added, asked chan struct{}
	// writeMu is held while a segment is brought up to date. Take it after contentMu, and before the store's writeMu.
	writeMu sync.Mutex

	mu sync.Mutex
	// stale holds the segments that may differ from the cache. It is nil until UpdateIndex first runs.
	stale map[int]bool
}

const (
	segmentSuffix = ".segment"
	draftName     = "draft"
	// indexPause is how long the cache must have been left alone before it is indexed, so that a sync comes first.
	indexPause = 2 * time.Second
)

func segmentOf(key ContentKey) (segment, slot int) {
	return int(key / index.Slots), int(key % index.Slots)
}

// stampOf takes a record's stamp from the slot of contents, which ends in a part of its hash. A key alone would not
// do, since a database that is restored from a backup gives keys out again.
func stampOf(slot int64) uint32 { return uint32(slot) | 1 }

func (x *searchIndex) path(segment int) string {
	return filepath.Join(x.dir, strconv.Itoa(segment)+segmentSuffix)
}

// segments lists those that have a file.
func (x *searchIndex) segments() ([]int, error) {
	files, err := os.ReadDir(x.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var segments []int
	for _, file := range files {
		name, isSegment := strings.CutSuffix(file.Name(), segmentSuffix)
		if segment, err := strconv.Atoi(name); err == nil && isSegment {
			segments = append(segments, segment)
		}
	}
	return segments, err
}

// markStale asks for the segments from first to last to be brought up to date.
func (x *searchIndex) markStale(first, last int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for segment := first; segment <= last && x.stale != nil; segment++ {
		x.stale[segment] = true
	}
}

// noteContent hears of a transaction that has added content.
func (x *searchIndex) noteContent(after, last ContentKey) {
	first, _ := segmentOf(after + 1)
	end, _ := segmentOf(last)
	x.markStale(first, end)
	signal(x.added)
}

// takeStale returns the segments to look at, with the newest mail first.
func (s *Store) takeStale() ([]int, error) {
	x := &s.index
	x.mu.Lock()
	defer x.mu.Unlock()
	segments := slices.Collect(maps.Keys(x.stale))
	if x.stale == nil {
		existing, err := x.segments()
		if err != nil {
			return nil, err
		}
		last, _ := segmentOf(s.current.Load().lastContent)
		segments = existing
		for segment := range last + 1 {
			segments = append(segments, segment)
		}
	}
	x.stale = map[int]bool{}
	slices.Sort(segments)
	slices.Reverse(segments)
	return slices.Compact(segments), nil
}

// UpdateIndex brings the search index up to date with the cache. The first call after opening checks all of it.
func (s *Store) UpdateIndex(ctx context.Context) error {
	segments, err := s.takeStale()
	for i := 0; i < len(segments) && err == nil; i++ {
		err = s.updateSegment(segments[i], func(c contentRow) (index.Record, error) { return s.newRecord(ctx, c) })
		if err != nil {
			s.index.markStale(0, segments[i])
		}
	}
	if err != nil {
		return fmt.Errorf("update the search index: %w", explain(err))
	}
	return nil
}

// KeepIndexed calls UpdateIndex whenever there is work for it, until ctx ends or the store is closed.
// After a failure, which it reports, it waits for more work.
func (s *Store) KeepIndexed(ctx context.Context, report func(error)) {
	pause := time.NewTimer(indexPause)
	defer pause.Stop()
	pausing := true
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.done:
			return
		case <-s.index.added:
			pause.Reset(indexPause)
			pausing = true
		case <-s.index.asked: // Searches do not put it off, as they may never stop.
			if !pausing {
				pause.Reset(indexPause)
			}
			pausing = true
		case <-pause.C:
			pausing = false
			if err := s.UpdateIndex(ctx); err != nil && ctx.Err() == nil && !s.closed() {
				report(err)
			}
		}
	}
}

// pruneIndex removes from the index all that the cache no longer has.
func (s *Store) pruneIndex() error {
	x := &s.index
	x.writeMu.Lock() // A segment that is being built has no file yet, and a crash may have left its draft.
	segments, err := x.segments()
	err = errors.Join(err, os.RemoveAll(filepath.Join(x.dir, draftName)))
	x.writeMu.Unlock()
	for i := 0; i < len(segments) && err == nil; i++ {
		if s.updateSegment(segments[i], nil) != nil { // On a full disk too, the mail must be forgotten.
			err = os.RemoveAll(x.path(segments[i]))
		}
	}
	s.outlines.forgetAll()
	return explain(err)
}

// updateSegment drops the records of content that is gone, and has add, if not nil, make those that are missing.
func (s *Store) updateSegment(segment int, add func(contentRow) (index.Record, error)) error {
	x := &s.index
	x.writeMu.Lock()
	defer x.writeMu.Unlock()
	if s.closed() {
		return ErrClosed
	}
	contents, err := readContents(&s.reader, `key >= ? AND key < ? ORDER BY key`, segment*index.Slots, (segment+1)*index.Slots)
	if err != nil {
		return err
	}
	var stamps [index.Slots]uint32
	for _, c := range contents {
		_, slot := segmentOf(c.Key)
		stamps[slot] = c.stamp()
	}
	records, current := x.readUnlessCurrent(segment, &stamps)
	if current {
		return nil
	}
	for slot := range records {
		if records[slot].Stamp != stamps[slot] {
			records[slot] = index.Record{}
		}
	}
	for _, c := range contents {
		_, slot := segmentOf(c.Key)
		if records[slot].Stamp != 0 || add == nil {
			continue
		}
		records[slot], err = add(c)
		if err != nil {
			return err
		}
	}
	return x.write(segment, records)
}

func (c contentRow) stamp() uint32 { return stampOf(slotOf(c.day, c.hash)) }

// readUnlessCurrent returns a segment's records, unless it has just those with the given stamps.
// A file that cannot be read counts as empty.
func (x *searchIndex) readUnlessCurrent(segment int, stamps *[index.Slots]uint32) (records *[index.Slots]index.Record, current bool) {
	var file index.Segment
	if file.Open(x.path(segment), mime.TextVersion) != nil {
		return new([index.Slots]index.Record), false
	}
	defer file.Close()
	current = true
	for slot, stamp := range stamps {
		current = current && file.Stamp(slot) == stamp
	}
	if current {
		return nil, true
	}
	records, err := file.Records()
	if err != nil {
		return new([index.Slots]index.Record), false
	}
	return records, false
}

// write replaces a segment's file. It need not be durable, since a file that a crash has torn fails its checksums.
func (x *searchIndex) write(segment int, records *[index.Slots]index.Record) error {
	draft := filepath.Join(x.dir, draftName)
	if !slices.ContainsFunc(records[:], func(r index.Record) bool { return r.Stamp != 0 }) {
		return os.RemoveAll(x.path(segment))
	}
	err := os.MkdirAll(x.dir, 0o700)
	if err == nil {
		err = os.WriteFile(draft, index.Encode(records, mime.TextVersion), 0o600)
	}
	if err == nil {
		err = disk.Rename(draft, x.path(segment))
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(draft))
	}
	return nil
}

// newRecord returns an empty record for content that is damaged or gone.
func (s *Store) newRecord(ctx context.Context, c contentRow) (index.Record, error) {
	if err := ctx.Err(); err != nil {
		return index.Record{}, err
	}
	record, err := s.readRecord(c)
	if errors.Is(err, ErrNotCached) {
		return index.Record{}, nil
	}
	return record, err
}

func (s *Store) readRecord(c contentRow) (index.Record, error) {
	body, err := s.Peek(c.Content)
	if err != nil {
		return index.Record{}, err
	}
	defer body.Close()
	return recordOf(body, body.Size(), c.stamp())
}

func recordOf(body io.ReaderAt, size int64, stamp uint32) (index.Record, error) {
	record := index.Record{Stamp: stamp}
	message, err := mime.Parse(body, size)
	if err != nil {
		return record, err
	}
	header, err := mime.ReadHeader(body, size)
	if err != nil {
		return record, err
	}
	for field := range mime.SortField(mime.SortFields) {
		record.Fields[field] = mime.SortKey(header, field)
	}
	var grams index.Grams
	// Parse has read every byte, so a failure here is one of decoding. Searches will meet it for themselves.
	if message.EachText(index.Overlap, grams.Add) == nil {
		record.Filter = grams.Filter(size)
	}
	return record, nil
}
