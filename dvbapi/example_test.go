package dvbapi_test

import (
	"fmt"

	"example.com/stbd/dvbapi"
)

func ExampleParseParameter() {
	fmt.Println(dvbapi.ParseParameter("MODULATION", "256qam"))
	fmt.Println(dvbapi.ParseParameter("ROLLOFF", "30"))
	// Output:
	// QAM/256 <nil>
	//  ROLLOFF must be one of 35 20 25 AUTO, not "30"
}

// This tunes to a transponder on the second input of a DiSEqC switch. With no
// such adapter, it says so.
func ExampleFrontend_Tune() {
	frontend, err := dvbapi.OpenFrontend(dvbapi.Adapter(99).Frontend(0))
	if err != nil {
		fmt.Println(err)
		return
	}
	defer frontend.Close()
	fmt.Println(frontend.Tune(dvbapi.Tuning{
		System:     dvbapi.DVBS2,
		Frequency:  11494000,
		Parameters: map[string]string{"SYMBOL_RATE": "22000000", "MODULATION": "PSK/8"},
		Dish: dvbapi.Dish{
			LNB:        dvbapi.LNB{Low: 9750000, High: 10600000, Switch: 11700000},
			Horizontal: true,
			Port:       2,
		},
	}))
	// Output: open /dev/dvb/adapter99/frontend0: no such file or directory
}
