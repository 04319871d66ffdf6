package main

import (
	"cmp"
	"fmt"
	"io"
)

const mebibyte = 1 << 20

func mebibytes(size int64) float64 { return float64(size) / mebibyte }

// verdict judges a figure by its upper limit. A miss is reported, and is no
// error: it may be the machine's.
func verdict[T cmp.Ordered](figure, limit T) string {
	if figure <= limit {
		return "met"
	}
	return "MISSED"
}

func percentile[T cmp.Ordered](sorted []T, percent int) T { return sorted[(len(sorted)-1)*percent/100] }

// tail returns as much of a log as suits an error.
func tail(log []byte) []byte {
	const shown = 2000
	return log[max(len(log)-shown, 0):]
}

func printResidenceHeader(w io.Writer) {
	fmt.Fprintf(w, "  %-30s %7s %7s %10s %7s\n", "resident MiB", "peak", "at end", "anonymous", "target")
}

func (r residence) print(w io.Writer, name string, target int64) {
	fmt.Fprintf(w, "  %-30s %7.1f %7.1f %10.1f %7.0f %s\n",
		name, mebibytes(r.peak), mebibytes(r.now), mebibytes(r.anonymous), mebibytes(target), verdict(r.peak, target))
}
