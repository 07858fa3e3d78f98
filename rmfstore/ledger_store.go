package rmfstore

import (
	"cmp"
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"iter"
	"time"

	"rmf/actions"
	"rmf/internal/replica/ledger"
	"rmf/rmfstore/internal/exchange"
)

// exchangeStore is a transaction as an exchange.Store, which documents its methods.
type exchangeStore struct{ *Tx }

func (tx exchangeStore) Exec(query string, args ...any) { tx.exec(query, args...) }
func (tx exchangeStore) Failed() bool                   { return tx.err != nil }
func (tx exchangeStore) Now() time.Time                 { return tx.now }

func (tx exchangeStore) Query(each func(*sql.Rows) error, text string, args ...any) {
	query(tx.Tx, func(rows *sql.Rows, _ *struct{}) error { return each(rows) }, text, args...)
}

func (tx exchangeStore) Encode(value any) []byte {
	raw, err := json.Marshal(value)
	tx.fail(err)
	return raw
}

func (tx exchangeStore) Decode(raw []byte, value any) {
	if err := json.Unmarshal(raw, value); err != nil {
		tx.fail(damaged("a shared action cannot be read: %v", err))
	}
}

func (tx exchangeStore) Folder(key actions.FolderKey) exchange.Folder {
	r, known := tx.records.lookup(key)
	return exchange.Folder{Folder: r.Folder, Known: known, Excluded: r.Excluded, UIDValidity: r.UIDValidity}
}

func (tx exchangeStore) Folders() iter.Seq2[actions.FolderKey, exchange.Folder] {
	return func(yield func(actions.FolderKey, exchange.Folder) bool) {
		for key := range tx.records.all() {
			if !yield(key, tx.Folder(key)) {
				return
			}
		}
	}
}

func (tx exchangeStore) Tree() actions.State {
	tx.refreshTree()
	return tx.tree.State
}

func (tx exchangeStore) AddFolder(parent actions.FolderKey, name string) actions.FolderKey {
	tx.treeStale = true
	return tx.newFolder(parent, name)
}

func (tx exchangeStore) UniteFolders(key, other actions.FolderKey) { tx.uniteFolders(key, other) }

func (tx exchangeStore) Messages(where string, args ...any) (list []exchange.Message) {
	for _, m := range tx.messages(where, args...) {
		list = append(list, exchange.Message{Key: m.Key, Folder: m.Folder, UID: uint32(m.UID), Flags: m.Flags, Date: m.Date, Size: m.Size,
			Digest: m.Digest, Content: exchange.ContentKey(m.Content), Cached: int(m.Cached), Ours: m.Ours, ServerID: m.ServerID,
			Shown: actions.Message{Folder: m.folder, Flags: m.flags}, LocalFlags: m.localFlags})
	}
	return list
}

func fromExchange(m exchange.Message) ServerMessage {
	return ServerMessage{Key: m.Key, Folder: m.Folder, UID: ServerUID(m.UID), Flags: m.Flags, Date: m.Date, Size: m.Size,
		Digest: m.Digest, Content: ContentKey(m.Content), Cached: Level(m.Cached), Ours: m.Ours, ServerID: m.ServerID}
}

func (tx exchangeStore) Changed() []actions.MessageKey { return tx.stale }
func (tx exchangeStore) NextKey() actions.MessageKey   { return tx.lastMessage + 1 }
func (tx exchangeStore) Put(m exchange.Message)        { tx.PutMessage(fromExchange(m)) }

func (tx exchangeStore) AddStandIn(m exchange.Message) actions.MessageKey {
	row := messageRow{ServerMessage: fromExchange(m), flags: m.Flags}
	tx.insert(&row, 0)
	tx.stale = append(tx.stale, row.Key)
	return row.Key
}

func (tx exchangeStore) Succeed(old, successor actions.MessageKey) {
	tx.Tx.Succeed(old, successor)
	tx.renamed(false, int64(old), int64(successor))
}

func (tx exchangeStore) Hash(key exchange.ContentKey) (hash []byte, day int64) {
	contents, err := readContents(tx.db, `key = ?`, int64(key))
	tx.fail(err)
	if len(contents) != 1 {
		return nil, 0
	}
	return contents[0].hash[:], contents[0].day
}

func (tx exchangeStore) Content(hash []byte, day int64) exchange.ContentKey {
	if len(hash) != sha256.Size {
		return 0
	}
	return cmp.Or(query(tx.Tx, scanOne[exchange.ContentKey], `SELECT key FROM contents WHERE slot = ? AND hash = ? ORDER BY key DESC`,
		slotOf(day, [sha256.Size]byte(hash)), hash)...)
}

func (tx exchangeStore) Write(a *actions.Action)     { tx.write(a) }
func (tx exchangeStore) Witness(clock actions.Clock) { tx.clock = max(tx.clock, clock) }

func (tx exchangeStore) Touch(a *actions.Action) {
	if a.Message != 0 {
		tx.stale = append(tx.stale, a.Message)
	}
	tx.treeStale = true
}

func (tx exchangeStore) NextMark() exchange.Mark {
	tx.imports = tx.before.imports + 1
	return exchange.Mark(tx.imports)
}

func (tx exchangeStore) OpenItem(i ledger.Item) exchange.ItemID {
	return exchange.ItemID(tx.Tx.OpenItem(Item{Outcome: i.Outcome, Kind: i.Kind, Cause: i.Cause, Reason: i.Reason, Detail: i.Detail}, i.Key))
}

func (tx exchangeStore) Settle(seqs []actions.Seq, outcome actions.Outcome, item exchange.ItemID) {
	tx.Tx.Settle(seqs, outcome, ItemID(item))
}

func (tx exchangeStore) Accept(seqs []actions.Seq, outcome actions.Outcome, item exchange.ItemID) {
	tx.settle(seqs, outcome, ItemID(item))
}
