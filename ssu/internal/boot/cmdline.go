package boot

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"
)

// ErrUnknownSlot means that there is no telling which slot is running, so none may be written.
var ErrUnknownSlot = errors.New("the booted slot is unknown")

// BootedSlot returns the slot that the kernel command line names.
func BootedSlot() (string, error) {
	cmdline, err := os.ReadFile("/proc/cmdline")
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrUnknownSlot, err)
	}
	return parseCommandLine(string(cmdline))
}

func parseCommandLine(cmdline string) (string, error) {
	// As in the kernel, the last of a repeated parameter counts.
	var ours, raucs string
	for word := range strings.FieldsSeq(strings.ReplaceAll(cmdline, `"`, "")) {
		switch name, value, _ := strings.Cut(word, "="); name {
		case "stbd.slot":
			ours = value
		case "rauc.slot":
			raucs = value
		}
	}
	switch {
	case ours == "" && raucs == "":
		return "", fmt.Errorf("%w: the kernel command line has no stbd.slot= or rauc.slot=", ErrUnknownSlot)
	case ours != "" && raucs != "" && ours != raucs:
		return "", fmt.Errorf("%w: the kernel command line has both stbd.slot=%s and rauc.slot=%s", ErrUnknownSlot, ours, raucs)
	}
	return cmp.Or(ours, raucs), nil
}
