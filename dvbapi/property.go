package dvbapi

import (
	"encoding/binary"
	"unsafe"
)

// Offsets in the union of a dtv_property.
const (
	bufferLengthAt = 32
	statCountAt    = 0
	statScaleAt    = 1
	statValueAt    = 2
)

func newProperty(command, value uint32) dtvProperty {
	property := dtvProperty{cmd: command}
	binary.NativeEndian.PutUint32(property.u[:], value)
	return property
}

func (p *dtvProperty) value() uint32 { return binary.NativeEndian.Uint32(p.u[:]) }

func (p *dtvProperty) buffer() []byte {
	return p.u[:min(binary.NativeEndian.Uint32(p.u[bufferLengthAt:]), bufferLengthAt)]
}

// measure reads the first statistic, which covers all layers of the signal.
func (p *dtvProperty) measure(decibelUnit string) Measure {
	if p.u[statCountAt] == 0 {
		return Measure{}
	}
	value := binary.NativeEndian.Uint64(p.u[statValueAt:])
	switch p.u[statScaleAt] {
	case feScaleDecibel:
		return Measure{Value: float64(int64(value)) / 1000, Unit: decibelUnit}
	case feScaleRelative:
		return relative(uint16(value))
	case feScaleCounter:
		return Measure{Value: float64(value), Unit: "count"}
	}
	return Measure{}
}

func (f *Frontend) setProperties(list []dtvProperty) error {
	request := dtvProperties{num: uint32(len(list)), props: &list[0]}
	return f.device.ioctl("FE_SET_PROPERTY", feSetProperty, unsafe.Pointer(&request))
}

// getProperties returns one property for each command, even with an error.
func (f *Frontend) getProperties(commands ...uint32) ([]dtvProperty, error) {
	list := make([]dtvProperty, len(commands))
	for i, command := range commands {
		list[i].cmd = command
	}
	request := dtvProperties{num: uint32(len(list)), props: &list[0]}
	return list, f.device.ioctl("FE_GET_PROPERTY", feGetProperty, unsafe.Pointer(&request))
}
