package rmfstore

import (
	"fmt"
	"strings"
)

// bulkRows is how many rows share a statement.
const bulkRows = 50

// bulk runs a statement for many rows at a time, since a call into SQLite costs more than a row.
type bulk struct {
	tx        *Tx
	statement string
	columns   int
	values    []any
}

// newBulk takes a statement with %s in the place of the rows of VALUES. The result has to be flushed.
func (tx *Tx) newBulk(statement string, columns int) *bulk {
	return &bulk{tx: tx, statement: statement, columns: columns}
}

func (b *bulk) add(row ...any) {
	b.values = append(b.values, row...)
	if len(b.values) == bulkRows*b.columns {
		b.flush()
	}
}

func (b *bulk) flush() {
	if len(b.values) == 0 {
		return
	}
	row := "(?" + strings.Repeat(", ?", b.columns-1) + ")"
	rows := row + strings.Repeat(", "+row, len(b.values)/b.columns-1)
	b.tx.exec(fmt.Sprintf(b.statement, rows), b.values...)
	b.values = b.values[:0]
}
