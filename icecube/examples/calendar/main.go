// Calendar reconciles the paper's Figure 13, where replaying the two logs in
// either order loses a request, and then a booking that relies on a cancellation.
package main

import (
	"fmt"

	"rmf/icecube"
	"rmf/icecube/examples/internal/diary"
	"rmf/icecube/examples/internal/story"
)

func request(log *story.Log, calendar diary.Calendar, user, time string, rooms ...string) {
	var choices []icecube.ID
	for _, room := range rooms {
		choices = append(choices, log.Record(user, 1, calendar.Add(&diary.Appointment{Time: time, Room: room})))
	}
	log.Alternative(choices...)
}

func main() {
	standing := &diary.Appointment{Time: "10:00", Room: "A"}
	calendar := diary.Calendar{standing: true}

	var first story.Log
	request(&first, calendar, "log 1", "9:00", "A")
	request(&first, calendar, "log 1", "9:00", "B", "C")
	request(&first, calendar, "log 2", "9:00", "A", "B")
	res := first.Reconcile(icecube.Options{})
	fmt.Printf("%d of 3 requests; optimal: %t\n\n", res.Value, res.Optimal)

	var second story.Log
	request(&second, calendar, "log 1", "10:00", "A")
	second.Record("log 2", 1, calendar.Remove(standing))
	second.Reconcile(icecube.Options{})
	fmt.Println(len(calendar), "appointments")
}
