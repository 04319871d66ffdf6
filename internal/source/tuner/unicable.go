package tuner

import (
	"fmt"
	"math"
	"strings"

	"example.com/stbd/dvbapi"
)

// Unicable is the [tuner.unicable] table: the box's share of a satellite cable.
type Unicable struct {
	Standard     string `toml:"standard"`
	Band         int    `toml:"band"`
	FrequencyMHz uint16 `toml:"frequency_mhz"`
	PIN          *int   `toml:"pin"`
}

// share returns the zero value for a cable that the box has to itself.
func (u Unicable) share() dvbapi.Unicable {
	standard := strings.ToUpper(strings.ReplaceAll(u.Standard, " ", ""))
	share := dvbapi.Unicable{Standard: dvbapi.UnicableStandard(standard), Band: u.Band, Frequency: uint32(u.FrequencyMHz) * 1000}
	if u.PIN != nil {
		share.PIN, share.HasPIN = uint8(*u.PIN), true
	}
	return share
}

func (u Unicable) validate(port int) error {
	if u == (Unicable{}) {
		return nil
	}
	if err := u.share().Validate(port); err != nil {
		return fmt.Errorf("tuner.unicable: %w", err)
	}
	if u.PIN != nil {
		return inRange("unicable.pin", *u.PIN, math.MaxUint8)
	}
	return nil
}
