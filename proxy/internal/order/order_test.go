package order

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"rmf/internal/mime"
)

func TestSortEqualsAPlainStableSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, count := range []int{0, 1, 50, 3000} {
		texts := Column{Texts: make([]string, count), Reverse: count == 50}
		numbers := Column{Numbers: make([]int64, count), Reverse: true}
		want := make([]int, count)
		for place := range want {
			want[place] = place
			numbers.Numbers[place] = random.Int64N(7)<<random.IntN(40) - 3
			for range random.IntN(5) {
				texts.Texts[place] += []string{"a", "\xff", "1234567", "12345678"}[random.IntN(4)]
			}
		}
		slices.SortStableFunc(want, func(a, b int) int {
			byText := cmp.Compare(texts.Texts[a], texts.Texts[b])
			if texts.Reverse {
				byText = -byText
			}
			return cmp.Or(byText, cmp.Compare(numbers.Numbers[b], numbers.Numbers[a]))
		})
		if got := Sort(count, texts, numbers); !slices.Equal(got, want) {
			t.Errorf("%d messages are in another order", count)
		}
	}
}

func TestAVeryLongThread(t *testing.T) {
	const count = 20000
	mail := Mail{Dates: make([]int64, count), Subjects: make([]string, count), Links: make([]string, count)}
	numbers := make([]string, count)
	for place := range count {
		header := fmt.Appendf(nil, "Message-ID: <%d@x>\r\nIn-Reply-To: <%d@x>\r\n\r\n", place, place-1)
		mail.Links[place] = mime.SortKey(header, mime.SortLinks)
		numbers[place] = fmt.Sprint(place + 1)
	}
	got := ByReferences(mail).Append(nil, func(place int) uint32 { return uint32(place + 1) })
	if string(got) != "("+strings.Join(numbers, " ")+")" {
		t.Errorf("got %.100s", got)
	}
}
