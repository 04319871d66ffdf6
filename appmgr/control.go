package appmgr

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Control is an application control code (TS 102 809, table 3). Its text form
// is its name in lower case, or "reserved_N".
type Control uint8

// The control codes.
const (
	Autostart Control = iota + 1
	Present
	Destroy
	Kill
	Prefetch
	Remote
	Disabled
	PlaybackAutostart
)

const reservedPrefix = "reserved_"

var controlNames = [...]string{"autostart", "present", "destroy", "kill", "prefetch", "remote", "disabled", "playback_autostart"}

func (c Control) String() string {
	if !c.known() {
		return reservedPrefix + strconv.Itoa(int(c))
	}
	return controlNames[c-Autostart]
}

// MarshalText returns the text form.
func (c Control) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText reads the text form.
func (c *Control) UnmarshalText(text []byte) error {
	if i := slices.Index(controlNames[:], string(text)); i >= 0 {
		*c = Autostart + Control(i)
		return nil
	}
	code, err := strconv.ParseUint(strings.TrimPrefix(string(text), reservedPrefix), 10, 8)
	if err != nil {
		return fmt.Errorf("%q is not a control code", text)
	}
	*c = Control(code)
	return nil
}

func (c Control) known() bool       { return c >= Autostart && c <= PlaybackAutostart }
func (c Control) allowsStart() bool { return c == Autostart || c == Present }
func (c Control) ends() bool        { return c == Destroy || c == Kill }
