package upstream

import "slices"

// footprint is the messages that some steps may touch.
type footprint struct {
	uids map[UID]bool
	all  bool
}

func (f *footprint) add(st *step) {
	if f.uids == nil {
		f.uids = map[UID]bool{}
	}
	for _, uid := range st.uids {
		f.uids[uid] = true
	}
	f.all = f.all || st.verb == ExpungeAll
}

func (f *footprint) meets(st *step) bool {
	return f.all || st.verb == ExpungeAll && len(f.uids) > 0 || slices.ContainsFunc(st.uids, func(uid UID) bool { return f.uids[uid] })
}

// nextPipeline stops short of a step that must wait for the replies so far. Dovecot brings its view of a mailbox
// up to date only after several pipelined commands, so until then a copy can find a message that was removed,
// and an expunge can go by \Deleted flags from before or after its turn.
func nextPipeline(steps []*step) (pipeline []*command) {
	var moved, expunged, marked footprint
	for _, st := range steps {
		switch {
		case st.verb == Copy || st.verb == Move:
			if moved.meets(st) || expunged.meets(st) {
				return pipeline
			}
			if st.verb == Move {
				moved.add(st)
			}
		case st.verb == Probe: // It stays beside the expunge that it is for.
			if len(marked.uids) > 0 {
				return pipeline
			}
		case st.verb == Expunge || st.verb == ExpungeAll:
			if marked.meets(st) {
				return pipeline
			}
			expunged.add(st)
		case st.marks:
			if expunged.meets(st) {
				return pipeline
			}
			marked.add(st)
		}
		pipeline = append(pipeline, st.command)
	}
	return pipeline
}
