package rmfstore

import (
	"database/sql"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"rmf/internal/sqldriver"
)

// database is a pool of SQLite connections, each with its own cache of prepared statements.
type database struct{ db *sql.DB }

func (d *database) open(file, options string, connections int) (err error) {
	path := "/" + strings.TrimPrefix(filepath.ToSlash(file), "/") // or else a drive, such as C:, would read as a host
	name := url.URL{Scheme: "file", Path: path, RawQuery: "_stmt_cache_size=64&_busy_timeout=10000&_mutex=no&" + options}
	d.db, err = sql.Open(sqldriver.Name, name.String())
	if err != nil {
		return err
	}
	d.db.SetMaxOpenConns(connections)
	d.db.SetMaxIdleConns(connections)
	return nil
}

func (d *database) close() error {
	if d.db == nil {
		return nil
	}
	return d.db.Close()
}

func (d *database) row(query string, args ...any) *sql.Row {
	return d.db.QueryRow(query, args...)
}

// collect reads all rows of a query before returning, so that the connection is free again.
func collect[T any](d *database, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	return collectInto(nil, d, scan, query, args...)
}

// collectInto is collect for those who know how much room the rows need. Growing a long list costs five times its size.
func collectInto[T any](list []T, d *database, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	rows, err := d.db.Query(query, args...)
	if err != nil {
		return nil, explain(err)
	}
	defer rows.Close()
	for rows.Next() {
		var zero T
		list = append(list, zero)
		if err := scan(rows, &list[len(list)-1]); err != nil {
			return nil, explain(err)
		}
	}
	return list, explain(rows.Err())
}

// query is collect within a transaction.
func query[T any](tx *Tx, scan func(*sql.Rows, *T) error, query string, args ...any) []T {
	if tx.err != nil {
		return nil
	}
	list, err := collect(tx.db, scan, query, args...)
	tx.fail(err)
	return list
}

func scanOne[T any](rows *sql.Rows, value *T) error { return rows.Scan(value) }

// inList is the SQL that matches against a parameter made by jsonList.
const inList = ` IN (SELECT value FROM json_each(?)) `

func jsonList[T ~int64 | ~uint32](values []T) string {
	b := make([]byte, 1, 2+8*len(values))
	b[0] = '['
	for i, v := range values {
		if i > 0 {
			b = append(b, ',')
		}
		b = strconv.AppendInt(b, int64(v), 10)
	}
	return string(append(b, ']'))
}
