package rmfstore

import (
	"bytes"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"io"
	"time"

	"rmf/actions"
	"rmf/rmfstore/internal/packs"
	"rmf/rmfstore/internal/stored"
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

// exactSize is Message.Size, in SQL.
const exactSize = `coalesce(iif(cached = 2, length, NULL), size)`

// Messages returns one result for each key, in the same order. Its Key is zero if the message is forgotten.
func (s *Store) Messages(keys []actions.MessageKey) ([]Message, error) {
	var places, dates, zones, sizes, levels, contents, inPacks, starts, lengths, sums joined
	err := s.reader.row(`SELECT group_concat(wanted.key), group_concat(date), group_concat(zone), group_concat(`+exactSize+`),
		group_concat(cached), group_concat(coalesce(contents.key, 0)), group_concat(coalesce(pack, 0)),
		group_concat(coalesce(start, 0)), group_concat(coalesce(length, 0)), group_concat(hex(sums), char(10))
		FROM json_each(?) AS wanted CROSS JOIN messages ON messages.key = wanted.value
		LEFT JOIN contents ON contents.key = content`, jsonList(keys)).
		Scan(&places, &dates, &zones, &sizes, &levels, &contents, &inPacks, &starts, &lengths, &sums)
	if err != nil {
		return nil, explain(err)
	}
	messages := make([]Message, len(keys))
	var decoded []byte
	for range places.numbers() {
		i := places.number()
		decoded, err = hex.AppendDecode(decoded[:0], []byte(sums.line()))
		if err != nil {
			return nil, err
		}
		messages[i] = Message{Key: keys[i], Date: stored.Date(dates.number(), zones.number()), Size: sizes.number()}
		messages[i].Content = Content{
			Key: ContentKey(contents.number()), Level: Level(levels.number()), sums: packs.Sums(decoded),
			at: packs.Location{Pack: packs.ID(inPacks.number()), Offset: starts.number(), Length: lengths.number()},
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
	var fresh []*staged
	var unpacked []*packs.Staged
	for _, body := range bodies {
		if _, ok := keys[body.Hash]; !ok {
			keys[body.Hash] = unsound[body.Hash]
			fresh = append(fresh, body)
			unpacked = append(unpacked, body.Staged)
		}
	}
	locations, err := s.packs.Add(unpacked)
	if err != nil {
		return explain(err)
	}
	return s.Update(func(tx *Tx) error {
		tx.putContents(fresh, locations, keys)
		tx.notePacks(locations)
		for _, body := range bodies {
			body.content = keys[body.Hash]
		}
		return use(tx)
	})
}

// putContents adds content, and gives it its place in keys. What has a key already takes the place of damaged bytes.
func (tx *Tx) putContents(bodies []*staged, locations []packs.Location, keys map[[sha256.Size]byte]ContentKey) {
	rows := tx.newBulk(`INSERT INTO contents (key, slot, hash, pack, start, length, sums) VALUES %s`, 7)
	for i, body := range bodies {
		at := locations[i]
		if key := keys[body.Hash]; key != 0 {
			tx.exec(`UPDATE contents SET pack = ?, start = ? WHERE key = ?`, at.Pack, at.Offset, key)
			tx.markSound(Content{Key: key, at: at, sums: body.Sums})
			continue
		}
		tx.lastContent++
		keys[body.Hash] = tx.lastContent
		rows.add(int64(tx.lastContent), slotOf(body.day, body.Hash), body.Hash[:], int64(at.Pack), at.Offset, at.Length, []byte(body.Sums))
	}
	rows.flush()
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
