package config

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"
)

// Replica holds the settings for paired devices.
type Replica struct {
	// Primary names the device that is handed every action; it may be empty.
	Primary string
	// Peers holds the addresses that are contacted at each Interval. An Interval of zero means a minute.
	Peers    []string
	Interval time.Duration
}

// over returns r with the settings of t in place of its own.
func (t replicaTable) over(r Replica) (Replica, error) {
	if t.Primary != nil {
		r.Primary = trim(*t.Primary)
	}
	if t.Interval != nil {
		r.Interval = t.Interval.Duration
		if r.Interval < time.Second {
			return r, errors.New(`replica.interval must be at least "1 second"`)
		}
	}
	if t.Peers != nil {
		r.Peers = nil
		for _, peer := range *t.Peers {
			host, port, splitErr := net.SplitHostPort(trim(peer))
			if _, err := strconv.ParseUint(port, 10, 16); splitErr != nil || err != nil || host == "" {
				return r, fmt.Errorf(`replica.peers holds %q; write each as HOST:PORT, like "desktop.local:1190"`, peer)
			}
			r.Peers = append(r.Peers, trim(peer))
		}
	}
	return r, nil
}
