// Package disk hides how Unix and Windows differ in making files durable and private.
package disk

import (
	"errors"
	"slices"
)

// Full reports whether err says that there is no room, on the disk or under a quota.
func Full(err error) bool {
	return slices.ContainsFunc(fullErrors, func(full error) bool { return errors.Is(err, full) })
}

// ErrShared is MakePrivate's refusal of a folder, such as /tmp, that other users need.
var ErrShared = errors.New("it is shared with other users")
