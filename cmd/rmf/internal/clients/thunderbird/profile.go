package thunderbird

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"gopkg.in/ini.v1"

	"rmf/internal/atomicfile"
)

// ErrNotFound says that this user has neither a profile nor the program.
var ErrNotFound = errors.New("found no Thunderbird; install it, or name its profile folder with --profile")

// installation is one way in which Thunderbird may be installed.
type installation struct {
	// root is the folder that holds profiles.ini.
	root string
	// programs are the paths, or names on the PATH, of which one exists if it is installed that way.
	programs []string
}

// installations lists snap and flatpak first, since their launchers are on the PATH too.
func installations(goos, home string) []installation {
	in := func(path string) string { return filepath.Join(home, filepath.FromSlash(path)) }
	switch goos {
	case "darwin":
		const program = "Applications/Thunderbird.app/Contents/MacOS/thunderbird"
		return []installation{{in("Library/Thunderbird"), []string{"/" + program, in(program)}}}
	case "windows":
		program := func(variable string) string {
			return filepath.Join(os.Getenv(variable), "Mozilla Thunderbird", "thunderbird.exe")
		}
		root := filepath.Join(cmp.Or(os.Getenv("APPDATA"), in("AppData/Roaming")), "Thunderbird")
		return []installation{{root, []string{program("ProgramFiles"), program("ProgramFiles(x86)"), program("LOCALAPPDATA")}}}
	}
	flatpak := func(id string) installation {
		return installation{in(".var/app/" + id + "/.thunderbird"), []string{"/var/lib/flatpak/exports/bin/" + id, in(".local/share/flatpak/exports/bin/" + id)}}
	}
	return []installation{
		{in("snap/thunderbird/common/.thunderbird"), []string{"/snap/bin/thunderbird"}},
		flatpak("org.mozilla.Thunderbird"),
		flatpak("net.thunderbird.Thunderbird"),
		{in(".thunderbird"), []string{"thunderbird"}},
		{root: filepath.Join(cmp.Or(os.Getenv("XDG_CONFIG_HOME"), in(".config")), "thunderbird")},
	}
}

func (i installation) installed() bool {
	return slices.ContainsFunc(i.programs, func(program string) bool {
		_, err := exec.LookPath(program)
		return err == nil
	})
}

// Profile is the folder of a profile.
type Profile struct {
	Dir string
	// isNew says that Thunderbird has never run, so that the folder does not exist yet.
	isNew bool
}

// Find returns the profile that Thunderbird opens for this user. Of several installations, it takes the one that
// was used last. If Thunderbird has never run, it returns one to Create.
func Find() (Profile, error) {
	home, err := os.UserHomeDir()
	if err != nil {
		return Profile{}, err
	}
	return find(installations(runtime.GOOS, home))
}

func find(all []installation) (Profile, error) {
	var candidates []string
	for _, i := range all {
		defaults, err := defaultProfiles(i.root)
		if err != nil {
			return Profile{}, err
		}
		candidates = append(candidates, defaults...)
	}
	if len(candidates) > 0 {
		return lastUsed(candidates), nil
	}
	i := slices.IndexFunc(all, installation.installed)
	if i < 0 {
		return Profile{}, ErrNotFound
	}
	return Profile{Dir: filepath.Join(all[i].root, "rmf.default"), isNew: true}, nil
}

// At returns the profile that the user named: its own folder, which may be empty, or the one with profiles.ini.
func At(dir string) (Profile, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return Profile{}, fmt.Errorf("%w; Thunderbird shows its profile folder under Help › Troubleshooting Information", err)
	}
	telling := []string{"prefs.js", "user.js", "times.json", "compatibility.ini", "lock", ".parentlock", "parent.lock"}
	if len(entries) == 0 || slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return slices.Contains(telling, e.Name()) }) {
		return Profile{Dir: dir}, nil
	}
	defaults, err := defaultProfiles(dir)
	if err != nil || len(defaults) == 0 {
		return Profile{}, cmp.Or(err, fmt.Errorf("%s is not a Thunderbird profile; name the folder that holds prefs.js", dir))
	}
	return lastUsed(defaults), nil
}

func lastUsed(dirs []string) Profile {
	used := func(dir string) time.Time {
		info, err := os.Stat(filepath.Join(dir, "prefs.js"))
		if err != nil {
			return time.Time{}
		}
		return info.ModTime()
	}
	return Profile{Dir: slices.MaxFunc(dirs, func(a, b string) int { return used(a).Compare(used(b)) })}
}

// defaultProfiles reads profiles.ini. Each installation names its profile in a section of its own. Failing that,
// the one marked as the default counts, and failing that, all do.
func defaultProfiles(root string) ([]string, error) {
	name := filepath.Join(root, "profiles.ini")
	if !exists(name) {
		return nil, nil
	}
	file, err := ini.LoadSources(ini.LoadOptions{IgnoreInlineComment: true, IgnoreContinuation: true, SkipUnrecognizableLines: true}, name)
	if err != nil {
		return nil, fmt.Errorf("cannot read %s (%w); name the profile folder with --profile", name, err)
	}
	var dedicated, marked, listed []string
	add := func(dirs []string, path string) []string {
		dir := filepath.FromSlash(path)
		if !filepath.IsAbs(dir) {
			dir = filepath.Join(root, dir)
		}
		if path == "" || !exists(dir) {
			return dirs
		}
		return append(dirs, dir)
	}
	for _, section := range file.Sections() {
		switch byDefault := section.Key("Default").Value(); {
		case strings.HasPrefix(section.Name(), "Install"):
			dedicated = add(dedicated, byDefault)
		case byDefault == "1":
			marked = add(marked, section.Key("Path").Value())
		default:
			listed = add(listed, section.Key("Path").Value())
		}
	}
	for _, dirs := range [][]string{dedicated, marked} {
		if len(dirs) > 0 {
			return dirs, nil
		}
	}
	return listed, nil
}

// Create makes the profile if it is new, in such a way that Thunderbird adopts it when it first starts.
func (p Profile) Create() error {
	if !p.isNew {
		return nil
	}
	list := filepath.Join(filepath.Dir(p.Dir), "profiles.ini")
	if exists(list) {
		return fmt.Errorf("%s names no profile that exists; start Thunderbird once, quit it, and try again", list)
	}
	// Thunderbird passes over a default profile that lacks this file, or in which it names another installation.
	if err := atomicfile.Write(filepath.Join(p.Dir, "compatibility.ini"), []byte("[Compatibility]\n")); err != nil {
		return err
	}
	const text = "[General]\nStartWithLastProfile=1\nVersion=2\n\n[Profile0]\nName=default\nIsRelative=1\nPath=%s\nDefault=1\n"
	return atomicfile.Write(list, fmt.Appendf(nil, text, filepath.Base(p.Dir)))
}
