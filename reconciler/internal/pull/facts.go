package pull

import (
	"rmf/internal/upstream"
	"rmf/rmfstore"
)

// keepFacts records what came with a listing and only serves to be shown to clients.
func keepFacts(store *rmfstore.Store, traits upstream.Traits) error {
	var namespaces rmfstore.Namespaces
	if traits.Namespaces != nil {
		namespaces.OtherUsers = storedNamespaces(traits.Namespaces.OtherUsers)
		namespaces.Shared = storedNamespaces(traits.Namespaces.Shared)
	}
	if err := store.SetNamespaces(namespaces); err != nil || traits.Quota == nil {
		return err
	}
	var roots []rmfstore.QuotaRoot
	for _, root := range traits.Quota.Roots {
		stored := rmfstore.QuotaRoot{Name: root.Name}
		for _, resource := range root.Resources {
			stored.Resources = append(stored.Resources, rmfstore.QuotaResource(resource))
		}
		roots = append(roots, stored)
	}
	return store.SetQuota(roots)
}

func storedNamespaces(namespaces []upstream.Namespace) (stored []rmfstore.Namespace) {
	for _, namespace := range namespaces {
		stored = append(stored, rmfstore.Namespace(namespace))
	}
	return stored
}
