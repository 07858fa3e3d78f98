package rmfstore

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"rmf/actions"
)

var usualNames = map[actions.Role][]string{
	actions.Trash: {"trash", "deleted items", "deleted messages", "deleted", "bin", "papierkorb", "gelöschte elemente", "corbeille",
		"papelera", "cestino", "prullenbak", "lixeira", "корзина", "已删除", "ゴミ箱"},
	actions.Junk:   {"junk", "spam", "junk e-mail", "junk email", "junk mail", "bulk", "bulk mail", "垃圾邮件"},
	actions.Drafts: {"drafts", "draft", "entwürfe", "brouillons", "borradores", "bozze", "concepten", "rascunhos", "черновики", "草稿箱", "下書き"},
	actions.Sent: {"sent", "sent items", "sent messages", "sent mail", "sent-mail", "gesendet", "gesendete elemente", "envoyés", "enviados",
		"posta inviata", "verzonden", "отправленные", "已发送", "送信済み"},
	actions.AllMail: nil,
}

// Roles tells the server's special folders by their special-use attribute or by the paths in settings, and else
// by their usual names.
func (s *Store) Roles(settings map[actions.Role]string) map[actions.FolderKey]actions.Role {
	return s.current.Load().roles(settings)
}

func (snap *snapshot) roles(settings map[actions.Role]string) map[actions.FolderKey]actions.Role {
	prefix := cmp.Or(snap.server.Prefix, "INBOX"+snap.server.Delimiter)
	marked, named := map[actions.Role][]actions.FolderKey{}, map[actions.Role][]actions.FolderKey{}
	for key, r := range snap.records.all() {
		if key == ReviewFolder {
			continue
		}
		path := snap.serverPath(key)
		name := strings.ToLower(strings.TrimPrefix(path, prefix))
		for role, names := range usualNames {
			switch {
			case strings.EqualFold(r.SpecialUse, string(role)), path == settings[role]:
				marked[role] = append(marked[role], key)
			case r.SpecialUse == "" && slices.Contains(names, name):
				named[role] = append(named[role], key)
			}
		}
	}
	found := map[actions.FolderKey]actions.Role{}
	exists := func(key actions.FolderKey) bool { return snap.records.get(key).Exists }
	for _, role := range slices.Sorted(maps.Keys(usualNames)) {
		keys := marked[role]
		if !slices.ContainsFunc(keys, exists) {
			keys = append(keys, named[role]...)
		}
		for _, key := range keys {
			found[key] = role
		}
	}
	return found
}
