package terminal

import (
	"fmt"
	"strings"

	"example.com/stbd/ssu"
)

// Delivery says how an update travels, such as "format 2, delta, direct". It is
// empty until the manifest has been read.
func Delivery(d ssu.Delivery) string {
	if d.Format == 0 {
		return ""
	}
	parts := []string{fmt.Sprint("format ", d.Format)}
	if d.Delta {
		parts = append(parts, "delta")
	}
	if d.Encrypted {
		parts = append(parts, "encrypted")
	}
	if d.RepairPercent > 0 {
		parts = append(parts, fmt.Sprintf("%d%% repair", d.RepairPercent))
	}
	if d.Method != "" {
		parts = append(parts, strings.TrimSuffix(strings.ReplaceAll(string(d.Method), "_", " ")+": "+d.MethodReason, ": "))
	}
	return strings.Join(parts, ", ")
}
