package web

import (
	"net/http"

	"rmf/cmd/rmf/internal/clients"
)

type clientsBody struct {
	Accounts []clients.Settings
	Guides   []clients.Guide
}

func (s *site) showClients(w http.ResponseWriter, r *http.Request) {
	body := clientsBody{Guides: clients.Guides}
	for _, a := range s.accounts() {
		body.Accounts = append(body.Accounts, a.ClientSettings())
	}
	render(s, w, r, page[clientsBody]{Name: "clients", Title: "Mail clients", Body: body}, nil)
}
