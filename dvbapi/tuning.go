package dvbapi

import (
	"fmt"
	"maps"
	"slices"
)

// Tuning says where a multiplex is and how it is modulated.
type Tuning struct {
	System System
	// Frequency is in Hz; for a satellite, the transponder's in kHz.
	Frequency uint32
	// Parameters holds the kernel's DTV_ properties without that prefix, as in
	// a dvbv5 channel file: "MODULATION": "QAM/256", "SYMBOL_RATE": "6900000",
	// or "STREAM_ID": "1" for a DVB-T2 PLP. The frontend detects what is left
	// out. The bandwidth is 8 MHz unless given, and 6 MHz for ISDB-T.
	Parameters map[string]string
	// Dish matters to satellite systems only.
	Dish Dish
}

// properties returns the FE_SET_PROPERTY list that tunes to frequency, which
// for a satellite is the one on the cable.
func (t Tuning) properties(frequency uint32) ([]dtvProperty, error) {
	system, ok := systems.value(string(t.System))
	if !ok {
		return nil, fmt.Errorf("unknown delivery system %q", t.System)
	}
	// DTV_CLEAR keeps the system and chooses its defaults by it.
	list := []dtvProperty{
		newProperty(dtvDeliverySystem, system),
		newProperty(dtvClear, 0),
		newProperty(dtvDeliverySystem, system),
		newProperty(dtvFrequency, frequency),
	}
	values := defaults(t.System)
	maps.Copy(values, t.Parameters)
	if t.System.Satellite() && t.Dish.Unicable != (Unicable{}) {
		values["INVERSION"] = "AUTO" // The dish may mirror the spectrum.
	}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		p, err := findParameter(name)
		if err != nil {
			return nil, err
		}
		value, err := p.encode(values[name])
		if err != nil {
			return nil, err
		}
		// Zero is the default, and kernels before 4.16 refuse this property.
		if name != "SCRAMBLING_SEQUENCE_INDEX" || value != 0 {
			list = append(list, newProperty(p.command, value))
		}
	}
	return append(list, newProperty(dtvTune, 0)), nil
}

// defaults covers what DTV_CLEAR leaves at zero, where zero is not "automatic".
func defaults(system System) map[string]string {
	const interleavingAuto, allLayers = "1", "7"
	values := map[string]string{"INVERSION": "AUTO"}
	switch system {
	case DVBT, DVBT2:
		values["BANDWIDTH_HZ"] = "8000000"
	case DTMB:
		values["BANDWIDTH_HZ"], values["INTERLEAVING"] = "8000000", interleavingAuto
	case ISDBT:
		values["BANDWIDTH_HZ"], values["ISDBT_LAYER_ENABLED"] = "6000000", allLayers
	default:
	}
	return values
}
