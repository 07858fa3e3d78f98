package export

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// maxName leaves room for a number and an extension within the 255 bytes that file systems allow.
const maxName = 200

// devices are names that Windows reserves, with any extension.
var devices = regexp.MustCompile(`(?i)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)`)

// maildirFiles are the names that a Maildir uses itself.
var maildirFiles = regexp.MustCompile(`(?i)^(cur|new|tmp|` + keywordsFile + `)$`)

// placeFolders gives each folder a relative path that is safe on any system, and that stays apart from the others
// where a file system ignores case or Unicode forms.
func placeFolders(folders []Folder, mbox bool) []string {
	placed := map[[3]string]string{}
	taken := map[string]bool{}
	place := func(dir, name, extension string) string {
		level := [3]string{dir, name, extension}
		for n := 1; placed[level] == ""; n++ {
			file := safeName(name, mbox)
			if n > 1 {
				file += fmt.Sprintf(" (%d)", n)
			}
			file = filepath.Join(dir, file+extension)
			if folded := norm.NFD.String(cases.Fold().String(file)); !taken[folded] {
				taken[folded] = true
				placed[level] = file
			}
		}
		return placed[level]
	}
	files := make([]string, len(folders))
	for i, folder := range folders {
		for depth, name := range folder.Names {
			extension := ""
			if mbox && depth == len(folder.Names)-1 {
				extension = ".mbox"
			}
			files[i] = place(files[i], name, extension)
		}
	}
	return files
}

// safeName writes the characters that would be trouble in a file's name as %XX.
func safeName(name string, mbox bool) string {
	reserved := devices.MatchString(name) || !mbox && maildirFiles.MatchString(name)
	var safe strings.Builder
	for i, r := range name {
		if safe.Len() >= maxName {
			return safe.String() + "_"
		}
		first, last := i == 0, i == len(name)-1
		if unicode.IsControl(r) || strings.ContainsRune(`/\:*?"<>|`, r) || first && (r == '.' || reserved) || last && (r == '.' || r == ' ') {
			fmt.Fprintf(&safe, "%%%02X", r)
		} else {
			safe.WriteRune(r)
		}
	}
	if name == "" {
		return "_"
	}
	return safe.String()
}
