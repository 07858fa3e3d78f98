package rmfstore

import "testing"

func TestSlotsAreThoseThatWereStored(t *testing.T) {
	for header, want := range map[string]int64{
		"To: a\r\nDate: Fri, 02 Jan 1970 23:00:00 -0800\r\n\r\n": 1,
		"DATE:2 feb  1970 00:00 GMT\n":                           32,
		"Date: Fri, 31 Dec 9999 00:00:00 +0000\r\n":              2932896,
		"Date: 1 Jan 1900 00:00:00 +0000\r\n":                    0,
		"Date: soon\r\nDate: 2 Jan 1970\r\n":                     0,
		"To: a\r\n\r\nDate: 2 Jan 1970\r\n":                      0,
		"Date:":                                                  0,
		"":                                                       0,
	} {
		if got := slotOf(dayOf([]byte(header)), [32]byte{0xff, 2, 3, 4, 5, 6}); got != want<<40|0xff02030405 {
			t.Errorf("%q has the slot %#x, not that of day %d", header, got, want)
		}
	}
}
