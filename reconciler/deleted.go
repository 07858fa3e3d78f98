package reconciler

// keepDeleted ends a round: it sorts out the mail that has left the account, and holds that to the cache's limit.
func (rd *round) keepDeleted() error {
	store := rd.mirror.Store
	if err := store.SortDeleted(rd.opts.Roles); err != nil || !rd.thorough {
		return err
	}
	return store.TrimDeleted(rd.opts.Cache.MaxTotalSize)
}
