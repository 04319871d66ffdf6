// Package terminal formats values for people, and makes text from the air safe to print.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

// Escape spells out whatever could steer a terminal or forge a line.
func Escape(text string) string {
	var safe strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		isInvalid := r == utf8.RuneError && size == 1
		if isInvalid || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			quoted := strconv.QuoteToASCII(text[:size])
			safe.WriteString(quoted[1 : len(quoted)-1])
		} else {
			safe.WriteString(text[:size])
		}
		text = text[size:]
	}
	return safe.String()
}

// Is reports whether w is a terminal.
func Is(w io.Writer) bool {
	file, ok := w.(*os.File)
	if !ok {
		return false
	}
	_, err := unix.IoctlGetWinsize(int(file.Fd()), unix.TIOCGWINSZ)
	return err == nil
}

// Bytes gives a size such as "1.2 MB".
func Bytes(n int64) string { return scaled(float64(n), "B") }

// BitRate gives a rate such as "38.0 Mbit/s".
func BitRate(bitsPerSecond uint64) string { return scaled(float64(bitsPerSecond), "bit/s") }

func scaled(value float64, unit string) string {
	if value < 1000 {
		return fmt.Sprintf("%.0f %s", value, unit)
	}
	prefixes := "kMGT"
	for value /= 1000; value >= 999.95 && len(prefixes) > 1; value /= 1000 {
		prefixes = prefixes[1:]
	}
	return fmt.Sprintf("%.1f %c%s", value, prefixes[0], unit)
}

// Count gives a number with its noun, such as "1 file" or "2 files".
func Count[N int | int64 | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
