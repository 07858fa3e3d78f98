package actions

// twinClaims hands each twin to one intent. Identical messages share one list of twins, from which the claimed
// ones are taken out, so that many of them do not each pass over all the others.
type twinClaims struct {
	claimed map[MessageKey]bool
	left    map[*Twin][]Twin
}

// claim returns the first twin that fits and that no other intent has, or 0.
func (c *twinClaims) claim(twins []Twin, fits func(Twin) bool) MessageKey {
	if len(twins) == 0 {
		return 0
	}
	left, known := c.left[&twins[0]]
	if !known {
		left = twins
	}
	for i, t := range left {
		if !fits(t) || c.claimed[t.Key] {
			continue
		}
		if c.claimed == nil {
			c.claimed = map[MessageKey]bool{}
			c.left = map[*Twin][]Twin{}
		}
		if !known {
			left = append([]Twin(nil), twins...)
		}
		copy(left[1:], left[:i])
		c.left[&twins[0]] = left[1:]
		c.claimed[t.Key] = true
		return t.Key
	}
	return 0
}

// claimTwin returns a fitting twin of m that the log does no more to than flag, or 0.
func (b *branch) claimTwin(m *messageLog, fits func(Twin) bool) MessageKey {
	return b.twins.claim(m.now.Twins, func(t Twin) bool {
		if t.Key == m.key || !fits(t) {
			return false
		}
		other := b.messages[t.Key]
		return other == nil || len(other.all) == len(other.flags) || b.sharesLabel(m, other)
	})
}

// joinTwin hands a message's actions to such a twin, if there is one.
func (b *branch) joinTwin(in *intent, m *messageLog, fits func(Twin) bool) bool {
	twin := b.claimTwin(m, fits)
	if twin != 0 {
		in.Seqs = nil
		in.Join = &Join{Message: m.key, Twin: twin}
	}
	return twin != 0
}

// joinSuccessor follows a message that someone moved in two steps, of which we saw the copy before the expunge.
func (b *branch) joinSuccessor(in *intent, m *messageLog) bool {
	return b.joinTwin(in, m, func(t Twin) bool { return !t.Filed && t.newSince(m.all[0]) }) || b.joinAnyLabel(in, m)
}

// joinMade recognises a new message that someone else has made too. Whether the server's own copy of a sent one
// counts is a conflict, for which it only claims that twin.
func (b *branch) joinMade(in *intent, m *messageLog) bool {
	if b.Trashed[in.Intent.Seq] != "" { // A twin below Trash is not where it was meant to be.
		return false
	}
	target := m.target()
	sent := m.made.Kind == Append && b.Folders[target].Role == Sent
	there := func(t Twin) bool { return t.Folder == target && !t.Flags.Has(Deleted) && !b.displaced[t.Key] }
	filed := func(t Twin) bool { return sent && (!b.Labels || t.Filed) }
	made := func(t Twin) bool { return !t.Filed && (b.Labels || t.newSince(m.made)) && !filed(t) && there(t) }
	if b.joinTwin(in, m, made) || b.keepsReplacedLabel(in, m) {
		return true
	}
	if sent {
		m.sentTwin = b.claimTwin(m, func(t Twin) bool { return filed(t) && !t.Ours && there(t) })
	}
	return false
}

func (t Twin) newSince(a *Action) bool { return t.Key >= a.Expect.Horizon && !t.Ours }
