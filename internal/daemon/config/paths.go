package config

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
)

// Where a box keeps things.
const (
	DefaultFile     = "/etc/stbd/stbd.toml"
	DefaultChannels = "/etc/stbd/channels.conf"
	systemSocket    = "/run/stbd/stbd.sock"
	systemState     = "/var/lib/stbd"
)

// isSystem tells the box's daemon from one that a user runs on a capture.
func isSystem() bool { return os.Geteuid() == 0 || os.Getenv("STATE_DIRECTORY") != "" }

func userSocket() string {
	if runtime := os.Getenv("XDG_RUNTIME_DIR"); runtime != "" {
		return filepath.Join(runtime, "stbd.sock")
	}
	return filepath.Join(userState(), "stbd.sock")
}

func userState() string {
	if state := os.Getenv("XDG_STATE_HOME"); state != "" {
		return filepath.Join(state, "stbd")
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state", "stbd")
	}
	return fmt.Sprintf("stbd-%d", os.Geteuid())
}

// DefaultSocket returns where a daemon of this user listens.
func DefaultSocket() string {
	if isSystem() {
		return systemSocket
	}
	return userSocket()
}

func defaultState() string {
	if isSystem() {
		return cmp.Or(os.Getenv("STATE_DIRECTORY"), systemState)
	}
	return userState()
}

// FindSocket returns the socket for a client: the user's own daemon if one
// runs, else the system's.
func FindSocket() string {
	if _, err := os.Stat(DefaultSocket()); err == nil {
		return DefaultSocket()
	}
	return systemSocket
}
