package channels

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/stbd/dvbapi"
)

// DefaultLNB is used where neither a channel nor the configuration names one.
const DefaultLNB = "UNIVERSAL"

// lnbs gives libdvbv5's names in the form that ParseLNB takes for any other.
var lnbs = map[string]string{
	"UNIVERSAL": "9750,10600,11700", "EXTENDED": "9750,10600,11700", "QPH031": "10750,11250,12200",
	"OI-BRASILSAT": "10000,10445,11700", "C-MULT": "5150,5750", "DISHPRO": "11250,14350",
	"DBS": "11250", "STANDARD": "10000", "ENHANCED": "9750", "C-BAND": "5150", "110BS": "10678",
	"L10700": "10700", "L10750": "10750", "L11300": "11300",
}

// ParseLNB takes one of libdvbv5's names, or frequencies in MHz: "LO" for one
// band, "LOW,HIGH,SWITCH" for two, "VERTICAL,HORIZONTAL" for stacked ones.
func ParseLNB(name string) (dvbapi.LNB, error) {
	name = cmp.Or(name, DefaultLNB)
	var kilohertz [3]uint32
	for i, field := range strings.Split(cmp.Or(lnbs[strings.ToUpper(name)], name), ",") {
		megahertz, err := strconv.ParseUint(strings.TrimSpace(field), 10, 16)
		if err != nil || i == len(kilohertz) {
			return dvbapi.LNB{}, fmt.Errorf("unknown LNB %q: give its frequencies in MHz, as in 9750,10600,11700, or one of %s",
				name, strings.Join(slices.Sorted(maps.Keys(lnbs)), " "))
		}
		kilohertz[i] = uint32(megahertz) * 1000
	}
	return dvbapi.LNB{Low: kilohertz[0], High: kilohertz[1], Switch: kilohertz[2]}, nil
}
