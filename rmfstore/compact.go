package rmfstore

import (
	"database/sql"
	"errors"
	"maps"
	"slices"

	"rmf/rmfstore/internal/packs"
)

// relocateBatch is how many bytes are moved at a time. A client's upload waits for one batch at most.
const relocateBatch = 1 << 20

// mostlyLive spares a pack that is not worth rewriting for the space.
func mostlyLive(live, size int64) bool { return live*4 >= size*3 }

// compact removes the packs that are empty, and rewrites those that spare does not spare. It needs pruneMu.
func (s *Store) compact(spare func(live, size int64) bool) error {
	sizes, err := s.packs.Sizes()
	if err != nil {
		return explain(err)
	}
	live := map[packs.ID]int64{}
	_, err = collect(&s.reader, func(rows *sql.Rows, at *packs.Location) error {
		err := rows.Scan(&at.Pack, &at.Length)
		live[at.Pack] = at.Length
		return err
	}, `SELECT pack, sum(length) FROM contents GROUP BY pack`)
	if err != nil {
		return err
	}
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(sizes)), func(id packs.ID) bool {
		bytes, used := live[id]
		return used && spare(bytes, sizes[id])
	})
	// From here on nothing is added to these packs, and all that was is in the database.
	s.contentMu.Lock()
	for _, id := range ids {
		s.packs.Retire(id)
	}
	s.contentMu.Unlock()
	return explain(s.evacuate(ids))
}

// evacuate copies the live content of packs to others, and removes them.
func (s *Store) evacuate(ids []packs.ID) error {
	if len(ids) == 0 {
		return nil
	}
	rows, err := readContents(&s.reader, `pack`+inList+`ORDER BY pack, start`, jsonList(ids))
	if err != nil {
		return err
	}
	for _, id := range ids {
		for len(rows) > 0 && rows[0].at.Pack == id {
			n := 0
			for size := int64(0); n < len(rows) && rows[n].at.Pack == id && size < relocateBatch; n++ {
				size += rows[n].at.Length
			}
			if err := s.relocate(rows[:n]); err != nil {
				return err
			}
			rows = rows[n:]
		}
		if err := s.packs.Remove(id); err != nil {
			return err
		}
	}
	return nil
}

// relocate copies contents as they are, with their old checksums, so damage is neither hidden nor in the way.
// The copies are durable before the database points at them.
func (s *Store) relocate(rows []contentRow) error {
	var bodies []*packs.Staged
	for _, c := range rows {
		body, err := s.Salvage(c.Content)
		if err != nil {
			return err
		}
		copied, err := s.packs.Stage(body, c.at.Length)
		err = errors.Join(err, body.Close())
		if err != nil {
			return err
		}
		defer copied.Discard()
		bodies = append(bodies, copied)
	}
	s.contentMu.Lock()
	defer s.contentMu.Unlock()
	locations, err := s.packs.Add(bodies)
	if err != nil {
		return err
	}
	return s.Update(func(tx *Tx) error {
		for i, at := range locations { // One that was healed meanwhile has a new place already.
			tx.exec(`UPDATE contents SET pack = ?, start = ? WHERE key = ? AND pack = ?`, at.Pack, at.Offset, rows[i].Key, rows[i].at.Pack)
		}
		tx.notePacks(locations)
		return nil
	})
}
