package web

import (
	"bytes"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"rmf/cmd/rmf/internal/review"
)

var functions = template.FuncMap{
	"count":   review.Count,
	"waiting": review.Waiting,
	"when":    func(t time.Time) string { return t.Local().Format("2 Jan 15:04") },
	"path":    url.PathEscape,
	"item":    func(id string) string { return pathOf("item", id) },
	"undo":    func(id string) string { return pathOf("undo", id) },
	"more":    func(item review.Item) int { return item.Count - len(item.Changes) },
}

// pathOf returns the path of what an ID names.
func pathOf(kind, id string) string {
	account, local := review.SplitID(id)
	return kind + "/" + url.PathEscape(account) + "/" + local
}

// templates returns each page, joined to the layout. They are parsed on demand, as most commands need none.
var templates = sync.OnceValue(func() map[string]*template.Template {
	all := map[string]*template.Template{}
	for _, name := range []string{"review", "item", "outbox", "activity", "undo", "deleted", "preferences", "clients", "missing"} {
		all[name] = template.Must(template.New(name).Funcs(functions).ParseFS(files,
			"templates/layout.html", "templates/card.html", "templates/"+name+".html"))
	}
	return all
})

// page is what the layout shows around a page's own Body.
type page[Body any] struct {
	Root string
	// Name is that of the template, and Path where the page can be had again. A page with no Path is not live.
	Name, Title, Path string
	Overview          overview
	Notice, Error     string
	Body              Body
}

// notices are what a page says after a form. Only their names travel in the address.
var notices = map[string]string{
	"remedied":  "Done. The server follows at the next sync.",
	"dismissed": "Dismissed.",
	"undone":    "Undone. The server follows at the next sync.",
	"cancelled": "Undone. It was still pending, so the server is sent nothing.",
	"restored":  "Restored. The server follows at the next sync.",
	"accepted":  "Accepted.",
	"unsent":    "Cancelled. The message is in Drafts.",
	"saved":     "Saved.",
}

var errNoAccount = errors.New("there is no such account")

func render[Body any](s *site, w http.ResponseWriter, r *http.Request, p page[Body], failure error) {
	p.Root = s.root + "/"
	p.Overview = s.overview(r.Context())
	p.Notice = notices[r.URL.Query().Get("done")]
	status := http.StatusOK
	if failure != nil {
		p.Error = sentence(failure)
	}
	if r.Method == http.MethodPost { // A form that worked is answered with a redirect.
		status = http.StatusConflict
	}
	if p.Name == "missing" {
		status = http.StatusNotFound
	}
	send(w, status, templates()[p.Name], "layout", p)
}

func send[Data any](w http.ResponseWriter, status int, t *template.Template, name string, data Data) {
	var b bytes.Buffer
	if err := t.ExecuteTemplate(&b, name, data); err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = b.WriteTo(w) // A browser that has gone needs no page.
}

// sentence starts an error with a capital letter, unless it starts with a name.
func sentence(err error) string {
	text := err.Error()
	if first, _, _ := strings.Cut(text, " "); first != "" && first != "rmf" && strings.Trim(first, "abcdefghijklmnopqrstuvwxyz") == "" {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	return strings.TrimSuffix(text, ".") + "."
}

func (s *site) showMissing(w http.ResponseWriter, r *http.Request, err error) {
	render(s, w, r, page[struct{}]{Name: "missing", Title: "Not found"}, err)
}
