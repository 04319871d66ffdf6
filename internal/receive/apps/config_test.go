package apps

import "testing"

func TestVersionIsThreeNumbers(t *testing.T) {
	for version, isValid := range map[string]bool{
		"1.4.1": true, "0.0.255": true, "": false, "1.4": false, "1.4.1.1": false, "1.x.4.1": false, "1.4.256": false, "v1.4.1": false,
	} {
		if err := (Config{Version: version, Profile: 2}).Validate(); (err == nil) != isValid {
			t.Errorf("%q: %v", version, err)
		}
	}
}
