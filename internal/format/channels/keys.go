package channels

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/numeral"
)

const (
	maxPID = 0x2000 // dvbv5-zap's "all PIDs"
	// maxSatNumber is libdvbv5's. DiSEqC 1.0 reaches only the first four.
	maxSatNumber = 15
)

func (c *Channel) set(key, value string) (err error) {
	switch key {
	case "VCHANNEL":
		c.Number = value
	case "SERVICE_ID":
		c.ServiceID, err = parseNumber[uint16](key, value, math.MaxUint16)
	case "NETWORK_ID":
		c.NetworkID, err = parseNumber[uint16](key, value, math.MaxUint16)
	case "TRANSPORT_ID":
		c.TransportID, err = parseNumber[uint16](key, value, math.MaxUint16)
	case "VIDEO_PID":
		c.VideoPIDs, err = parsePIDs(key, value)
	case "AUDIO_PID":
		c.AudioPIDs, err = parsePIDs(key, value)
	case "DELIVERY_SYSTEM":
		c.System, err = dvbapi.ParseSystem(value)
	case "FREQUENCY":
		c.Frequency, err = parseNumber[uint32](key, value, math.MaxUint32)
		if err != nil {
			err = fmt.Errorf("%w (it is in Hz, or in kHz for a satellite)", err)
		}
	case "POLARIZATION", "POLARISATION":
		c.Polarization, err = parsePolarization(value)
	case "LNB":
		c.LNB = value // Checked when it is tuned, so that a rare one spoils no other channel.
	case "SAT_NUMBER":
		c.Port, err = parsePort(key, value)
	case "FREQ_BPF":
		c.UserBand, err = parseNumber[uint32](key, value, math.MaxUint32)
	case "DISEQC_WAIT":
		c.WaitMilliseconds, err = parseNumber[uint16](key, value, 10_000)
	default:
		err = c.setOther(key, value)
	}
	return err
}

func (c *Channel) setOther(key, value string) error {
	digits, isPID := strings.CutPrefix(key, "PID_")
	if streamType, err := strconv.ParseUint(digits, 16, 8); isPID && err == nil {
		pids, err := parsePIDs(key, value)
		if len(pids) > 0 {
			put(&c.OtherPIDs, uint8(streamType), pids)
		}
		return err
	}
	canonical, err := dvbapi.ParseParameter(key, value)
	if errors.Is(err, dvbapi.ErrUnknownParameter) {
		put(&c.Extra, key, value)
		return nil
	}
	put(&c.Parameters, key, canonical)
	return err
}

func put[K uint8 | string, V string | []uint16](into *map[K]V, key K, value V) {
	if *into == nil {
		*into = map[K]V{}
	}
	(*into)[key] = value
}

func parseNumber[T uint16 | uint32](key, value string, most T) (T, error) {
	n, err := numeral.Parse(value, 32)
	if err != nil || n > uint64(most) {
		return 0, fmt.Errorf("%s must be a whole number from 0 to %d, not %.60q", key, most, value)
	}
	return T(n), nil
}

func parsePIDs(key, value string) ([]uint16, error) {
	var pids []uint16
	for field := range strings.FieldsSeq(strings.ReplaceAll(value, ", ", " ")) {
		pid, err := parseNumber[uint16](key, field, maxPID)
		if err != nil {
			return nil, err
		}
		pids = append(pids, pid)
	}
	return pids, nil
}

func parsePort(key, value string) (int, error) {
	if value == "-1" {
		return 0, nil
	}
	number, err := parseNumber[uint16](key, value, maxSatNumber)
	return int(number) + 1, err
}

func parsePolarization(value string) (string, error) {
	for _, name := range []string{"HORIZONTAL", "VERTICAL", "LEFT", "RIGHT", "OFF"} {
		if strings.EqualFold(value, name) || strings.EqualFold(value, name[:1]) {
			return name, nil
		}
	}
	return "", fmt.Errorf("POLARIZATION must be HORIZONTAL, VERTICAL, LEFT or RIGHT, not %.60q", value)
}
