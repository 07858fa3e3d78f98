package upstream

import (
	"fmt"
	"strings"
)

const recent = `\Recent`

var systemFlags = []string{`\Seen`, `\Answered`, `\Flagged`, `\Deleted`, `\Draft`, recent}

// spelled returns the usual spelling of a name that is in known, or false.
func spelled(name string, known []string) (string, bool) {
	for _, k := range known {
		if strings.EqualFold(name, k) {
			return k, true
		}
	}
	return name, false
}

func validFlag(flag string) bool {
	atom := strings.TrimPrefix(flag, `\`)
	return atom != "" && !strings.ContainsFunc(atom, func(r rune) bool {
		return r <= ' ' || r > '~' || strings.ContainsRune(`(){%*"\]`, r)
	})
}

// parseFlags reads the inside of a flag list. A keyword that is not an atom is left out, because no command
// could name it; flags are only ever added and removed by name, so it stays on the server.
func parseFlags(list []byte) (flags []string) {
	for flag := range strings.FieldsSeq(string(list)) {
		flag, _ = spelled(flag, systemFlags)
		if validFlag(flag) && flag != recent {
			flags = append(flags, flag)
		}
	}
	return flags[:len(flags):len(flags)] // shared, so an append must copy
}

// flagsToSend returns a *Refusal for a flag that cannot be written.
func flagsToSend(flags []string) (send []string, err error) {
	for _, flag := range flags {
		if !validFlag(flag) {
			return nil, &Refusal{Code: "CANNOT", Text: fmt.Sprintf("%q is not a valid flag; use ASCII without spaces, quotes or brackets", flag)}
		}
		if !strings.EqualFold(flag, recent) {
			send = append(send, flag)
		}
	}
	return send, nil
}
