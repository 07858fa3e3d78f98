// Package e2e tests the built rmf binary, as a user runs it, against a real Dovecot.
//
// A test starts from newHome (a data folder and a way to run commands in it) or from newWorld (a home with one
// account on Dovecot, behind a link that can be cut).
package e2e
