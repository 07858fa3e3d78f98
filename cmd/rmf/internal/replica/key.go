package replica

import (
	"bytes"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"rmf/internal/replica/ledger"
	"rmf/rmfstore"
)

const keySize = 32

// familyKey is the secret that paired devices share. It is used only through derive.
type familyKey []byte

func (k familyKey) derive(purpose string) []byte {
	key, err := hkdf.Key(sha256.New, k, nil, "rmf replica 1 "+purpose, keySize)
	if err != nil {
		panic(err) // Only the length, which is constant, can be refused.
	}
	return key
}

// id names the family in the clear.
func (k familyKey) id() string { return hex.EncodeToString(k.derive("id")[:8]) }

const (
	invitationPrefix = "rmf1-"
	checkSize        = 4
)

var invitationCode = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

func check(text []byte) []byte {
	sum := sha256.Sum256(text)
	return sum[:checkSize]
}

// Invite returns the secret with which another device joins this one. A device that is not paired yet takes
// name. The secret holds a hash of account, and nothing else of it.
func (d Device) Invite(name, account string) (secret, named string, err error) {
	f, err := d.ledger().Family()
	if errors.Is(err, rmfstore.ErrUnpaired) {
		key := make([]byte, keySize)
		_, _ = rand.Read(key) // It never fails.
		err = ledger.CheckName(name)
		if err == nil {
			err = d.ledger().Join(key, name, nil)
		}
		if err == nil {
			f, err = d.ledger().Family()
		}
	}
	if err != nil {
		return "", "", err
	}
	text := bytes.Join([][]byte{f.Key, check([]byte(account)), []byte(f.Self + " " + f.Me().Name)}, nil)
	return invitationPrefix + invitationCode.EncodeToString(append(text, check(text)...)), f.Me().Name, nil
}

// Join pairs this device, under name, with the one that made an invitation, and returns that one's name.
// Unless account is empty, it must be the one that the invitation was made for.
func (d Device) Join(secret, name, account string) (inviter string, err error) {
	if err := ledger.CheckName(name); err != nil {
		return "", err
	}
	secret = strings.ToLower(strings.Join(strings.Fields(secret), ""))
	code, ours := strings.CutPrefix(secret, invitationPrefix)
	var version int
	if n, _ := fmt.Sscanf(secret, "rmf%d-", &version); n == 1 && version > 1 {
		return "", errors.New("the invitation was made by a newer rmf; upgrade rmf on this device")
	} else if !ours {
		return "", errors.New("that is not an invitation; give the line that `rmf replica invite` prints on the other device")
	}
	text, err := invitationCode.DecodeString(code)
	end := len(text) - checkSize
	if err != nil || end < keySize+checkSize || !bytes.Equal(check(text[:end]), text[end:]) {
		return "", errors.New("the invitation is mistyped or incomplete; copy the whole line again")
	}
	if account != "" && !bytes.Equal(check([]byte(account)), text[keySize:keySize+checkSize]) {
		return "", fmt.Errorf("the invitation is for another account than %s; if only the address differs, add --force", account)
	}
	id, inviter, _ := strings.Cut(string(text[keySize+checkSize:end]), " ")
	if strings.EqualFold(inviter, name) {
		return "", fmt.Errorf("the other device is named %s too; choose another name with --name", inviter)
	}
	return inviter, d.ledger().Join(text[:keySize], name, map[string]ledger.Join{id: {Name: inviter}})
}
