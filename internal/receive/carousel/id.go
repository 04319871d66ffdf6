package carousel

import (
	"fmt"
	"strconv"
)

// IsID reports whether text has the form of a carousel's ID.
func IsID(text string) bool {
	const pidBits = 13
	pid, err := strconv.ParseUint(text, 16, pidBits)
	return err == nil && fmt.Sprintf("%04x", pid) == text
}
