package dvbapi

import (
	"math"
	"unsafe"
)

// Signal is the state of reception. Drivers differ in what they measure.
type Signal struct {
	// Present tells that there is something above the noise.
	Present bool `json:"present"`
	Locked  bool `json:"locked"`

	Strength       Measure `json:"strength,omitzero"`
	CarrierToNoise Measure `json:"carrier_to_noise,omitzero"`
	// BitErrors and Bits are counted after the inner error correction.
	BitErrors         Measure `json:"bit_errors,omitzero"`
	Bits              Measure `json:"bits,omitzero"`
	UncorrectedBlocks Measure `json:"uncorrected_blocks,omitzero"`
}

// Measure is one statistic.
type Measure struct {
	Value float64 `json:"value"`
	// Unit is "dBm", "dB", "%" or "count"; "raw" where only the driver knows;
	// and empty where there is no measurement.
	Unit string `json:"unit"`
}

func relative(value uint16) Measure {
	return Measure{Value: math.Round(float64(value)*1000/math.MaxUint16) / 10, Unit: "%"}
}

// Signal reads the lock and the statistics of API version 5, or those of
// version 3 from a driver that has no others.
func (f *Frontend) Signal() (Signal, error) {
	var status uint32
	if err := f.device.ioctl("FE_READ_STATUS", feReadStatus, unsafe.Pointer(&status)); err != nil {
		return Signal{}, err
	}
	signal := Signal{Present: status&(feHasSignal|feHasLock) != 0, Locked: status&feHasLock != 0}
	list, err := f.getProperties(dtvStatSignalStrength, dtvStatCNR,
		dtvStatPostErrorBitCount, dtvStatPostTotalBitCount, dtvStatErrorBlockCount)
	if err == nil {
		signal.Strength = list[0].measure("dBm")
		signal.CarrierToNoise = list[1].measure("dB")
		signal.BitErrors = list[2].measure("dB")
		signal.Bits = list[3].measure("dB")
		signal.UncorrectedBlocks = list[4].measure("dB")
	}
	f.addLegacyStatistics(&signal)
	return signal, nil
}

func (f *Frontend) addLegacyStatistics(s *Signal) {
	var level uint16
	var count uint32
	read := func(m Measure, op string, request uintptr, into unsafe.Pointer) bool {
		return m.Unit == "" && f.device.ioctl(op, request, into) == nil
	}
	if read(s.Strength, "FE_READ_SIGNAL_STRENGTH", feReadSignalStrength, unsafe.Pointer(&level)) {
		s.Strength = relative(level)
	}
	if !s.Locked { // The rest would be noise, and some drivers wait long for it.
		return
	}
	if read(s.CarrierToNoise, "FE_READ_SNR", feReadSNR, unsafe.Pointer(&level)) {
		s.CarrierToNoise = Measure{Value: float64(level), Unit: "raw"}
	}
	if read(s.BitErrors, "FE_READ_BER", feReadBER, unsafe.Pointer(&count)) {
		s.BitErrors = Measure{Value: float64(count), Unit: "raw"}
	}
	if read(s.UncorrectedBlocks, "FE_READ_UNCORRECTED_BLOCKS", feReadUncorrectedBlocks, unsafe.Pointer(&count)) {
		s.UncorrectedBlocks = Measure{Value: float64(count), Unit: "count"}
	}
}
