package credentials

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"

	"golang.org/x/crypto/argon2"
)

// cost is OWASP's minimum for argon2id. A stored verifier names its own cost, up to maxMemory and maxPasses.
type cost struct{ memoryKiB, passes uint32 }

var currentCost = cost{memoryKiB: 19 << 10, passes: 2}

const (
	maxMemory  = 256 << 10
	maxPasses  = 16
	costFormat = "m=%d,t=%d,p=1"
)

// hashing lets one hash run at a time, so that many logins at once need the memory of one.
var hashing sync.Mutex

func (c cost) hash(password string, salt []byte) []byte {
	hashing.Lock()
	defer hashing.Unlock()
	defer debug.FreeOSMemory()
	return argon2.IDKey([]byte(password), salt, c.passes, c.memoryKiB, 1, 32)
}

// newVerifier returns a salted hash in the PHC string format.
func newVerifier(password string) string {
	salt := make([]byte, 16)
	rand.Read(salt)
	encode := base64.RawStdEncoding.EncodeToString
	return fmt.Sprintf("$argon2id$v=19$"+costFormat+"$%s$%s\n",
		currentCost.memoryKiB, currentCost.passes, encode(salt), encode(currentCost.hash(password, salt)))
}

// verifies reports whether password made verifier. A damaged verifier matches nothing.
func verifies(verifier, password string) bool {
	parts := strings.Split(strings.TrimSpace(verifier), "$")
	if len(parts) != 6 || parts[1] != "argon2id" {
		return false
	}
	var c cost
	_, costErr := fmt.Sscanf(parts[3], costFormat, &c.memoryKiB, &c.passes)
	salt, saltErr := base64.RawStdEncoding.DecodeString(parts[4])
	want, hashErr := base64.RawStdEncoding.DecodeString(parts[5])
	if costErr != nil || saltErr != nil || hashErr != nil || c.memoryKiB > maxMemory || c.passes < 1 || c.passes > maxPasses {
		return false
	}
	return subtle.ConstantTimeCompare(c.hash(password, salt), want) == 1
}
