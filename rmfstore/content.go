package rmfstore

import (
	"bytes"
	"crypto/sha256"
	"database/sql"
	"io"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/packs"
)

// ContentKey names some bytes in the cache. Equal bytes have equal keys.
type ContentKey int64

// Content is what the cache holds of a message.
type Content struct {
	Key   ContentKey
	Level Level
	at    packs.Location
	sums  packs.Sums
}

const contentColumns = `coalesce(contents.key, 0), coalesce(pack, 0), coalesce(start, 0), coalesce(length, 0), coalesce(sums, x'')`

func (c *Content) fields() []any {
	return []any{(*int64)(&c.Key), (*int64)(&c.at.Pack), &c.at.Offset, &c.at.Length, (*string)(&c.sums)}
}

// Message is what never changes about a message, and what the cache holds of it.
type Message struct {
	Key  actions.MessageKey
	Date time.Time
	// Size is exact once the whole message is cached, and the server's figure until then.
	Size    int64
	Content Content
}

// Messages returns one result for each key, in the same order. Its Key is zero if the message is forgotten.
func (s *Store) Messages(keys []actions.MessageKey) ([]Message, error) {
	scan := func(rows *sql.Rows, m *Message) error {
		var date, zone, level int64
		err := rows.Scan(append([]any{(*int64)(&m.Key), &date, &zone, &m.Size, &level}, m.Content.fields()...)...)
		m.Date = joinDate(date, zone)
		m.Content.Level = Level(level)
		if m.Content.Level == Whole {
			m.Size = m.Content.at.Length
		}
		return err
	}
	found, err := collect(&s.reader, scan, `SELECT messages.key, date, zone, size, cached, `+contentColumns+`
		FROM json_each(?) AS wanted CROSS JOIN messages ON messages.key = wanted.value
		LEFT JOIN contents ON contents.key = content`, jsonList(keys))
	if err != nil || len(found) == len(keys) {
		return found, err
	}
	messages := make([]Message, len(keys))
	for i, key := range keys {
		if len(found) > 0 && found[0].Key == key {
			messages[i] = found[0]
			found = found[1:]
		}
	}
	return messages, nil
}

// maxDigested is how much of a header counts towards its digest.
const maxDigested = 128 << 10

// DigestHeader returns the digest of the header that raw starts with. Line endings do not count, since a
// server may change those of an upload.
func DigestHeader(raw []byte) actions.Digest {
	hash := sha256.New()
	total := 0
	for line := range bytes.Lines(raw) {
		line = bytes.TrimRight(line, "\r\n")
		line = line[:min(len(line), maxDigested-total)]
		if len(line) == 0 {
			break
		}
		hash.Write(line)
		hash.Write(newline)
		total = min(total+len(line)+2, maxDigested)
	}
	var sum [sha256.Size]byte
	return actions.Digest(hash.Sum(sum[:0]))
}

var newline = []byte{'\n'}

// staged is content on its way into the cache.
type staged struct {
	*packs.Staged
	level   Level
	digest  actions.Digest
	day     int64
	content ContentKey // set by keep
}

func (s *Store) stage(r io.Reader, size int64, level Level) (*staged, error) {
	body, err := s.packs.Stage(r, size)
	if err != nil {
		return nil, explain(err)
	}
	return &staged{Staged: body, level: level, digest: DigestHeader(body.Start), day: dayOf(body.Start)}, nil
}

// keep makes content durable, then indexes it in the transaction in which use refers to it. The slow part
// runs before the write lock is taken, so that clients are not held up.
func (s *Store) keep(bodies []*staged, use func(*Tx) error) error {
	defer discard(bodies)
	s.contentMu.Lock()
	defer s.contentMu.Unlock()
	if s.closed() {
		return ErrClosed
	}
	keys, unsound, err := s.findContent(bodies)
	if err != nil {
		return err
	}
	var fresh []*packs.Staged
	var slots []int64
	for _, body := range bodies {
		if _, ok := keys[body.Hash]; !ok {
			keys[body.Hash] = unsound[body.Hash]
			fresh = append(fresh, body.Staged)
			slots = append(slots, slotOf(body.day, body.Hash))
		}
	}
	locations, err := s.packs.Add(fresh)
	if err != nil {
		return explain(err)
	}
	return s.Update(func(tx *Tx) error {
		for i, body := range fresh {
			keys[body.Hash] = tx.putContent(Content{Key: keys[body.Hash], at: locations[i], sums: body.Sums}, slots[i], body.Hash[:])
		}
		tx.notePacks(locations)
		for _, body := range bodies {
			body.content = keys[body.Hash]
		}
		return use(tx)
	})
}

// putContent adds content, and returns its key. If it has one already, it takes the place of damaged bytes.
func (tx *Tx) putContent(c Content, slot int64, hash []byte) ContentKey {
	if c.Key != 0 {
		tx.exec(`UPDATE contents SET pack = ?, start = ? WHERE key = ?`, c.at.Pack, c.at.Offset, c.Key)
		tx.markSound(c)
		return c.Key
	}
	tx.lastContent++
	tx.exec(`INSERT INTO contents (key, slot, hash, pack, start, length, sums) VALUES (?, ?, ?, ?, ?, ?, ?)`,
		int64(tx.lastContent), slot, hash, int64(c.at.Pack), c.at.Offset, c.at.Length, []byte(c.sums))
	return tx.lastContent
}

func discard(bodies []*staged) {
	for _, body := range bodies {
		body.Discard()
	}
}

func (tx *Tx) notePacks(locations []packs.Location) {
	var last packs.Location
	for _, at := range locations {
		if at.Pack >= last.Pack {
			last = at
		}
	}
	tx.exec(`UPDATE last_pack SET pack = ?1, length = ?2 WHERE pack <= ?1 AND ?1 > 0`, last.Pack, last.Offset+last.Length)
}

// findContent returns the keys of those bodies that the cache already holds. A copy that cannot be read
// back is set apart: the new bytes may be the only good ones.
func (s *Store) findContent(bodies []*staged) (sound, unsound map[[sha256.Size]byte]ContentKey, err error) {
	slots := make([]int64, len(bodies))
	for i, body := range bodies {
		slots[i] = slotOf(body.day, body.Hash)
	}
	found, err := readContents(&s.reader, `slot`+inList, jsonList(slots))
	sound = make(map[[sha256.Size]byte]ContentKey, len(bodies))
	unsound = map[[sha256.Size]byte]ContentKey{}
	for _, c := range found {
		if _, err := s.verify(c); err == nil && !c.damaged {
			sound[c.hash] = c.Key
		} else {
			unsound[c.hash] = c.Key
		}
	}
	return sound, unsound, err
}

type contentRow struct {
	Content
	hash    [sha256.Size]byte
	day     int64
	damaged bool
}

func readContents(db *database, where string, args ...any) ([]contentRow, error) {
	scan := func(rows *sql.Rows, c *contentRow) error {
		var hash sql.RawBytes
		err := rows.Scan(append(c.fields(), &hash, &c.day, &c.damaged)...)
		copy(c.hash[:], hash)
		c.day >>= slotHashBits
		return err
	}
	return collect(db, scan, `SELECT `+contentColumns+`, hash, slot, damaged > 0 FROM contents WHERE `+where, args...)
}
