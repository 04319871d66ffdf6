package terminal

import "testing"

func TestFormatting(t *testing.T) {
	for got, want := range map[string]string{
		Escape("页面 ü\x1b[2J\n\u202e\xff\u009b"): `页面 ü\x1b[2J\n\u202e\xff\u009b`,
		Bytes(999):                          "999 B",
		Bytes(999_999):                      "1.0 MB",
		BitRate(38_010_000):                 "38.0 Mbit/s",
		Count(1, "file") + Count(2, "file"): "1 file2 files",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
