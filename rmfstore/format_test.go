package rmfstore

import (
	"bytes"
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"rmf/actions"
)

const note = "Subject: only copy\r\n\r\nPrecious.\r\n"

// closedStore returns the folder of a store that holds one pending upload.
func closedStore(t *testing.T) (dir, file string) {
	dir = t.TempDir()
	s := open(t, dir)
	add(s, note)
	ok(t, s.Close())
	return dir, filepath.Join(dir, "store.db")
}

func tamper(t *testing.T, file, statement string) {
	db := must(sql.Open("sqlite3", file))
	must(db.Exec(statement))
	ok(t, db.Close())
}

func TestAStoreThatCannotBeReadIsLeftUntouched(t *testing.T) {
	for name, c := range map[string]struct {
		spoil func(t *testing.T, file string)
		want  error
	}{
		"newer":     {func(t *testing.T, file string) { tamper(t, file, "PRAGMA user_version = 999") }, ErrNewer},
		"foreign":   {func(t *testing.T, file string) { tamper(t, file, "PRAGMA application_id = 1") }, ErrDamaged},
		"garbage":   {func(t *testing.T, file string) { ok(t, os.WriteFile(file, bytes.Repeat([]byte("?"), 9000), 0o600)) }, ErrDamaged},
		"truncated": {func(t *testing.T, file string) { ok(t, os.Truncate(file, 5000)) }, ErrDamaged},
		"emptied":   {func(t *testing.T, file string) { ok(t, os.Truncate(file, 0)) }, ErrDamaged},
	} {
		t.Run(name, func(t *testing.T) {
			dir, file := closedStore(t)
			c.spoil(t, file)
			before := must(os.ReadFile(file))
			if _, err := Open(dir); !errors.Is(err, c.want) {
				t.Fatalf("Open = %v", err)
			}
			if !bytes.Equal(before, must(os.ReadFile(file))) {
				t.Error("the database was changed")
			}
		})
	}
}

func TestAMigrationIsWholeOrNotAtAll(t *testing.T) {
	dir, _ := closedStore(t)
	released := migrations
	defer func() { migrations = released }()
	const step = "CREATE TABLE later (x);"
	migrations = append(slices.Clone(released), step+"nonsense")
	if _, err := Open(dir); err == nil {
		t.Fatal("a failed migration went unnoticed")
	}
	migrations = append(slices.Clone(released), step)
	s := open(t, dir)
	if pending := must(s.Pending()); len(pending) != 1 || read(s, pending[0].Message) != note || must(inspect(s.reader.db)) != len(migrations) {
		t.Fatalf("pending = %+v", pending)
	}
}

func TestOneProcessAtATime(t *testing.T) {
	dir := t.TempDir()
	open(t, dir)
	if _, err := Open(dir); !errors.Is(err, ErrLocked) {
		t.Fatalf("Open = %v", err)
	}
}

func TestCheckFindsDamage(t *testing.T) {
	for name, spoil := range map[string]func(t *testing.T, dir, file string){
		"a changed body": func(t *testing.T, dir, _ string) {
			pack := must(filepath.Glob(filepath.Join(dir, "bodies", "*")))[0]
			ok(t, os.WriteFile(pack, bytes.ToUpper(must(os.ReadFile(pack))), 0o600))
		},
		"a lost body":   func(t *testing.T, _, file string) { tamper(t, file, "DELETE FROM contents") },
		"a lost action": func(t *testing.T, _, file string) { tamper(t, file, "DELETE FROM log") },
		"a stray flag": func(t *testing.T, _, file string) {
			tamper(t, file, "UPDATE messages SET flags = '"+string(actions.Seen)+"'")
		},
		"a UID to come": func(t *testing.T, _, file string) { tamper(t, file, "UPDATE messages SET uid = 7") },
	} {
		t.Run(name, func(t *testing.T) {
			dir, file := closedStore(t)
			spoil(t, dir, file)
			s := must(Open(dir))
			defer s.Close()
			if err := s.Check(); !errors.Is(err, ErrDamaged) {
				t.Fatalf("Check = %v", err)
			}
		})
	}
}
