// Package sqldriver names the database/sql driver that stores are opened with.
package sqldriver

// Name is SQLite's driver. The simulation puts one in its place that keeps connections from one store to the next.
var Name = "sqlite3"
