package utf7

import "testing"

func TestBothWays(t *testing.T) {
	for name, wire := range map[string]string{"R&D": "R&-D", "mail/台北/日本語": "mail/&U,BTFw-/&ZeVnLIqe-", "🎉": "&2DzfiQ-", "é&é": "&AOk-&-&AOk-"} {
		if got := Encode(name); got != wire {
			t.Errorf("Encode(%q) = %q, want %q", name, got, wire)
		}
		if got, ok := Decode(wire); got != name || !ok {
			t.Errorf("Decode(%q) = %q, %v", wire, got, ok)
		}
	}
}

func TestDecodeIsStrict(t *testing.T) {
	for _, wire := range []string{"R&D", "&", "é", "\xff", "a\tb", "&AGE-", "&AOk-&AOk-", "&AOl-", "&2Dw-", "&AA-", "&AOk=-", "&AOk"} {
		if name, ok := Decode(wire); ok {
			t.Errorf("%q was read as %q", wire, name)
		}
	}
}
