package channels

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/si"
)

// Locate returns the ways to tune to a transport stream, the likeliest first:
// from the list, where it has worked before, then from the NIT of the multiplex
// that is being received, which tuned says how to reach.
func Locate(list []Channel, received *si.Multiplex, tuned Multiplex, networkID, transportID uint16) []Channel {
	var found []Channel
	for _, way := range slices.Concat(list, Announced(received, tuned)) {
		leadsThere := way.NetworkID == networkID && way.TransportID == transportID && way.Fault == ""
		if leadsThere && !slices.ContainsFunc(found, func(c Channel) bool { return c.Same(way.Multiplex) }) {
			found = append(found, Channel{NetworkID: networkID, TransportID: transportID, Multiplex: way.Multiplex})
		}
	}
	return found
}

// Announced returns a nameless channel for each frequency of each transport
// stream in the NIT, as far as the same aerial, cable or dish can receive it.
func Announced(received *si.Multiplex, tuned Multiplex) []Channel {
	if received == nil || received.NIT == nil {
		return nil
	}
	own, knowsOwn := received.Delivery()
	var found []Channel
	for _, transport := range received.NIT.Transports {
		delivery, ok := transport.Descriptors.Delivery(received.Systems)
		otherDish := knowsOwn && tuned.System.Satellite() && !sameDish(own, delivery)
		if !ok || otherDish {
			continue
		}
		for _, m := range fromDelivery(delivery, tuned) {
			found = append(found, Channel{NetworkID: transport.OriginalNetworkID, TransportID: transport.TransportStreamID, Multiplex: m})
		}
	}
	return found
}

// sameDish allows for satellites that share a slot, such as 28.2 and 28.5 east.
func sameDish(a, b si.Delivery) bool {
	const beamWidth = 10 // tenths of a degree
	return max(a.OrbitalPosition, b.OrbitalPosition)-min(a.OrbitalPosition, b.OrbitalPosition) <= beamWidth
}

func fromDelivery(d si.Delivery, tuned Multiplex) []Multiplex {
	system, ok := reachable(d.System, tuned.System)
	if !ok {
		return nil
	}
	m := Multiplex{System: system, Parameters: parametersOf(d, system)}
	unit := uint64(1)
	if system.Satellite() {
		m.Polarization, unit = strings.ToUpper(d.Polarisation), 1000
		m.LNB, m.Port, m.WaitMilliseconds, m.UserBand = tuned.LNB, tuned.Port, tuned.WaitMilliseconds, tuned.UserBand
	}
	frequencies := d.Frequencies
	if len(frequencies) == 0 && system == dvbapi.DVBT2 && tuned.System == system {
		frequencies = []uint64{uint64(tuned.Frequency)} // It may be another PLP of this signal.
	}
	var found []Multiplex
	for _, hertz := range frequencies {
		if hertz/unit <= math.MaxUint32 {
			m.Frequency = uint32(hertz / unit)
			found = append(found, m)
		}
	}
	return found
}

// reachable names an announced system, if it comes the same way as the tuned
// one. Cable networks pass on the NITs of the satellites that feed them.
func reachable(announced si.DeliverySystem, tuned dvbapi.System) (dvbapi.System, bool) {
	system, err := dvbapi.ParseSystem(string(announced))
	switch {
	case err != nil:
		return "", false
	case system == dvbapi.DVBC:
		return tuned, tuned == dvbapi.DVBC || tuned == "DVBC/ANNEX_C"
	case system == dvbapi.DVBT || system == dvbapi.DVBT2:
		return system, tuned == dvbapi.DVBT || tuned == dvbapi.DVBT2
	}
	return system, system == tuned || system.Satellite() && tuned.Satellite()
}

func parametersOf(d si.Delivery, system dvbapi.System) map[string]string {
	fecKey := "INNER_FEC"
	if system == dvbapi.DVBT {
		fecKey = "CODE_RATE_HP"
	}
	parameters := map[string]string{"INVERSION": "AUTO"}
	for key, value := range map[string]string{
		"MODULATION": d.Modulation, fecKey: d.FEC, "ROLLOFF": strings.TrimPrefix(d.RollOff, "0."),
		"SYMBOL_RATE": strconv.FormatUint(uint64(d.SymbolRate), 10), "BANDWIDTH_HZ": strconv.FormatUint(uint64(d.Bandwidth), 10),
	} {
		if canonical, err := dvbapi.ParseParameter(key, value); err == nil && canonical != "0" {
			parameters[key] = canonical
		}
	}
	if system == dvbapi.DVBS2 {
		parameters["PILOT"] = "AUTO" // Without it, libdvbv5 takes OFF.
	}
	if d.HasStreamID {
		parameters["STREAM_ID"] = strconv.Itoa(int(d.StreamID))
	}
	return parameters
}
