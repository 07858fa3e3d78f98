package numset

import (
	"slices"
	"testing"
)

func TestResolve(t *testing.T) {
	for text, want := range map[string]Set{
		"*":            {{9, 9}},
		"20:*":         {{9, 20}},
		"7,5:2,3,4:6":  {{2, 6}, {7, 7}},
		"4294967295,1": {{1, 1}, {4294967295, 4294967295}},
	} {
		set, ok := Parse([]byte(text))
		if got := set.Resolve(9); !ok || !slices.Equal(got, want) {
			t.Errorf("%s resolves to %v, want %v", text, got, want)
		}
	}
}

func TestContains(t *testing.T) {
	set := Set{{2, 4}, {8, 8}}
	for n := range uint32(10) {
		if want := n >= 2 && n <= 4 || n == 8; set.Contains(n) != want {
			t.Errorf("Contains(%d) = %v", n, !want)
		}
	}
}

func TestInvalid(t *testing.T) {
	for _, text := range []string{"", "0", "1,", "1:", "1:2:3", "$", "+1", "4294967296"} {
		if set, ok := Parse([]byte(text)); ok {
			t.Errorf("%q parses as %v", text, set)
		}
	}
}
