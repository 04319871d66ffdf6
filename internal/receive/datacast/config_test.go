package datacast

import (
	"strings"
	"testing"
)

func TestConfigErrorsNameTheKey(t *testing.T) {
	for key, config := range map[string]Config{
		"mpe.interface": {Interface: "a-name-that-is-too-long"},
		"mpe.mode":      {Mode: "bridge"},
		"mpe.mac":       {MAC: "02:00:5e"},
		"mpe.groups":    {Groups: []string{"192.0.2.1"}},
	} {
		if err := config.Validate(); err == nil || !strings.HasPrefix(err.Error(), key) {
			t.Errorf("%s: %v", key, err)
		}
	}
}
