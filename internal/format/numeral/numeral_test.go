package numeral

import (
	"fmt"
	"testing"
)

func TestWhatIsNoNumber(t *testing.T) {
	for _, text := range []string{"", "0x", "-1", "1_0", "0b1", "ff", "65536", "0x10000"} {
		if value, err := Parse(text, 16); err == nil {
			t.Errorf("%q gives %d", text, value)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(uint16(10))
	f.Add(uint16(0xFFFF))
	f.Fuzz(func(t *testing.T, want uint16) {
		for _, format := range []string{"%d", "0%d", "0x%x", "0X%X"} {
			if got, err := Parse(fmt.Sprintf(format, want), 16); err != nil || got != uint64(want) {
				t.Fatalf("%d as %s gives %d, %v", want, format, got, err)
			}
		}
	})
}
