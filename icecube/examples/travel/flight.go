package main

type flight struct {
	date  string
	seats int
}

// reservation takes a seat. It has only a dynamic constraint.
type reservation struct{ *flight }

func (r reservation) String() string     { return "reserve the flight of " + r.date }
func (r reservation) Precondition() bool { return r.seats > 0 }

func (r reservation) Execute() bool {
	r.seats--
	return true
}

func (r reservation) Undo() bool {
	r.seats++
	return true
}
