package dvbapi

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// ErrUnknownParameter tells that a name is not that of a tuning parameter.
var ErrUnknownParameter = errors.New("unknown tuning parameter")

// enumeration lists the names of a kernel enum in the order of their values.
type enumeration struct{ kernelPrefix, names string }

var (
	codeRates   = enumeration{"FEC_", "NONE 1/2 2/3 3/4 4/5 5/6 6/7 7/8 8/9 AUTO 3/5 9/10 2/5"}
	modulations = enumeration{"", "QPSK QAM/16 QAM/32 QAM/64 QAM/128 QAM/256 QAM/AUTO VSB/8 VSB/16 PSK/8 APSK/16 APSK/32 DQPSK QAM/4_NR"}
	number      = enumeration{}
)

// value also takes the kernel's spelling, and 64QAM for QAM/64.
func (e enumeration) value(name string) (uint32, bool) {
	if index := slices.Index(strings.Fields(e.names), name); index >= 0 {
		return uint32(index), true
	}
	name = strings.TrimPrefix(bare(name), bare(e.kernelPrefix))
	index := slices.IndexFunc(strings.Fields(e.names), func(known string) bool {
		kind, order, _ := strings.Cut(known, "/")
		orderFirst := e == modulations && name == bare(order+kind)
		return name == bare(known) || orderFirst
	})
	return uint32(index), index >= 0
}

func (e enumeration) name(value uint32) string {
	if names := strings.Fields(e.names); value < uint32(len(names)) {
		return names[value]
	}
	return strconv.FormatUint(uint64(value), 10)
}

func bare(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("/_- ", r) {
			return -1
		}
		return r
	}, strings.ToUpper(name))
}

// parameter is a DTV_ property that describes a multiplex.
type parameter struct {
	name    string
	command uint32
	values  enumeration
}

var parameters = []parameter{
	{"MODULATION", 4, modulations},
	{"BANDWIDTH_HZ", 5, number},
	{"INVERSION", 6, enumeration{"INVERSION_", "OFF ON AUTO"}},
	{"SYMBOL_RATE", 8, number},
	{"INNER_FEC", 9, codeRates},
	{"PILOT", 12, enumeration{"PILOT_", "ON OFF AUTO"}},
	{"ROLLOFF", 13, enumeration{"ROLLOFF_", "35 20 25 AUTO"}},
	{"ISDBT_PARTIAL_RECEPTION", 18, number},
	{"ISDBT_SOUND_BROADCASTING", 19, number},
	{"ISDBT_SB_SUBCHANNEL_ID", 20, number},
	{"ISDBT_SB_SEGMENT_IDX", 21, number},
	{"ISDBT_SB_SEGMENT_COUNT", 22, number},
	{"ISDBT_LAYERA_FEC", 23, codeRates},
	{"ISDBT_LAYERA_MODULATION", 24, modulations},
	{"ISDBT_LAYERA_SEGMENT_COUNT", 25, number},
	{"ISDBT_LAYERA_TIME_INTERLEAVING", 26, number},
	{"ISDBT_LAYERB_FEC", 27, codeRates},
	{"ISDBT_LAYERB_MODULATION", 28, modulations},
	{"ISDBT_LAYERB_SEGMENT_COUNT", 29, number},
	{"ISDBT_LAYERB_TIME_INTERLEAVING", 30, number},
	{"ISDBT_LAYERC_FEC", 31, codeRates},
	{"ISDBT_LAYERC_MODULATION", 32, modulations},
	{"ISDBT_LAYERC_SEGMENT_COUNT", 33, number},
	{"ISDBT_LAYERC_TIME_INTERLEAVING", 34, number},
	{"CODE_RATE_HP", 36, codeRates},
	{"CODE_RATE_LP", 37, codeRates},
	{"GUARD_INTERVAL", 38, enumeration{"GUARD_INTERVAL_", "1/32 1/16 1/8 1/4 AUTO 1/128 19/128 19/256 PN420 PN595 PN945"}},
	{"TRANSMISSION_MODE", 39, enumeration{"TRANSMISSION_MODE_", "2K 8K AUTO 4K 1K 16K 32K C1 C3780"}},
	{"HIERARCHY", 40, enumeration{"HIERARCHY_", "NONE 1 2 4 AUTO"}},
	{"ISDBT_LAYER_ENABLED", 41, number},
	{"STREAM_ID", 42, number},
	{"INTERLEAVING", 60, number},
	{"SCRAMBLING_SEQUENCE_INDEX", 70, number},
}

// ParseParameter checks a value for an entry of Tuning.Parameters, and returns
// it as dvbv5 channel files spell it.
func ParseParameter(name, value string) (string, error) {
	p, err := findParameter(name)
	if err != nil {
		return "", err
	}
	encoded, err := p.encode(value)
	if err != nil {
		return "", err
	}
	return p.values.name(encoded), nil
}

func findParameter(name string) (parameter, error) {
	index := slices.IndexFunc(parameters, func(p parameter) bool { return p.name == name })
	if index < 0 {
		return parameter{}, fmt.Errorf("%w %q", ErrUnknownParameter, name)
	}
	return parameters[index], nil
}

func (p parameter) encode(value string) (uint32, error) {
	if p.values == number {
		// The kernel takes -1 for "any"; libdvbv5 writes it unsigned.
		n, err := strconv.ParseInt(value, 10, 64)
		if err != nil || n < -1 || n > math.MaxUint32 {
			return 0, fmt.Errorf("%s must be a whole number, not %.60q", p.name, value)
		}
		return uint32(n), nil
	}
	if p.values == modulations && strings.EqualFold(value, "AUTO") {
		value = "QAM/AUTO"
	}
	if encoded, ok := p.values.value(value); ok {
		return encoded, nil
	}
	return 0, fmt.Errorf("%s must be one of %s, not %.60q", p.name, p.values.names, value)
}
