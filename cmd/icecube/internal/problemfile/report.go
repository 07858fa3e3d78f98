package problemfile

import "rmf/icecube"

// Report is a result as JSON. Its lists are never null.
type Report struct {
	Schedule []string `json:"schedule"`
	Value    int64    `json:"value"`
	Optimal  bool     `json:"optimal"`
	Dropped  []Drop   `json:"dropped"`
}

// Drop is one dropped action.
type Drop struct {
	ID      string         `json:"id"`
	Reason  icecube.Reason `json:"reason"`
	Because []string       `json:"because"`
}

// Report names the actions of a result.
func (f *File) Report(res *icecube.Result) Report {
	r := Report{Schedule: f.named(res.Schedule), Value: res.Value, Optimal: res.Optimal, Dropped: make([]Drop, len(res.Dropped))}
	for i, d := range res.Dropped {
		r.Dropped[i] = Drop{f.names[d.ID], d.Reason, f.named(d.Because)}
	}
	return r
}

func (f *File) named(ids []icecube.ID) []string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = f.names[id]
	}
	return names
}
