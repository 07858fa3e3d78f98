package situation

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"rmf/actions"
	"rmf/reconciler/internal/mirror"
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

// roles tells the special folders by their special-use attribute or the settings, and else by their usual names.
func roles(tree mirror.Tree, prefix string, settings map[actions.Role]string) map[actions.FolderKey]actions.Role {
	found := map[actions.FolderKey]actions.Role{}
	for _, role := range slices.Sorted(maps.Keys(usualNames)) {
		var marked, named []actions.FolderKey
		claimed := false
		for key, f := range tree.Folders {
			path := tree.Path(key)
			switch {
			case strings.EqualFold(f.SpecialUse, string(role)), path == settings[role]:
				marked, claimed = append(marked, key), claimed || f.Exists
			case f.SpecialUse == "" && slices.Contains(usualNames[role], strings.ToLower(strings.TrimPrefix(path, cmp.Or(prefix, "INBOX"+tree.Delimiter)))):
				named = append(named, key)
			}
		}
		if !claimed {
			marked = append(marked, named...)
		}
		for _, key := range marked {
			found[key] = role
		}
	}
	return found
}
