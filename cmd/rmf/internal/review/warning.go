package review

import (
	"fmt"
	"time"

	"rmf/internal/termtext"
	"rmf/rmfstore"
)

// Warning tells of trouble that needs the user, such as a refused password. It is a notice with no item behind it.
type Warning struct {
	// Topic tells one trouble from another.
	Topic         string
	Title, Advice string
	// Detail is the error, which may hold a server's words.
	Detail string
}

// Warnings keeps an account's warnings in its review folder. It is for one goroutine.
type Warnings struct {
	store *rmfstore.Store
	// standing says for each topic, as far as that is known, whether its warning has been posted.
	standing map[string]bool
	// alerted holds the topics that have had their alert. That needs no disk, so it comes even if the notice cannot.
	alerted map[string]bool
}

// NewWarnings returns the warnings of a store.
func NewWarnings(store *rmfstore.Store) *Warnings {
	return &Warnings{store: store, standing: map[string]bool{}, alerted: map[string]bool{}}
}

func (ws *Warnings) stands(topic string) bool {
	if _, known := ws.standing[topic]; !known {
		ws.standing[topic], _ = ws.store.Warned(topic) // If the store cannot be read, the alert is still due.
	}
	return ws.standing[topic]
}

// Post gives a trouble one notice and one alert, however often it is called. A notice that the user deleted stays away.
func (ws *Warnings) Post(w Warning) error {
	if ws.stands(w.Topic) {
		return nil
	}
	if !ws.alerted[w.Topic] {
		ws.alerted[w.Topic] = true
		folder, _ := ws.store.Folder(rmfstore.ReviewFolder)
		ws.store.SetAlert(fmt.Sprintf("%s. See the folder %s, or run rmf doctor.", w.Title, folder.Path))
	}
	text := fmt.Sprintf("%s.\n\n%s\n\nWhat rmf saw: %s\n\nThis notice goes by itself when the trouble does.\n", w.Title, w.Advice, termtext.Line(w.Detail))
	notice, size := compose(w.Title, time.Now(), text, nil)
	err := ws.store.PostWarning(w.Topic, notice, size)
	ws.standing[w.Topic] = err == nil
	return err
}

// Withdraw takes away the notice of a trouble that is over.
func (ws *Warnings) Withdraw(topic string) error {
	delete(ws.alerted, topic)
	if !ws.stands(topic) {
		return nil
	}
	err := ws.store.WithdrawWarning(topic)
	ws.standing[topic] = err != nil
	return err
}
