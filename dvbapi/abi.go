package dvbapi

import "unsafe"

// The abi files mirror <linux/dvb/frontend.h> and <linux/dvb/dmx.h>. Each name
// is the kernel's in Go's spelling, which is how TestABI pairs them up.

const (
	_none  = iocNone<<iocDirshift | 'o'<<8
	_read  = iocRead<<iocDirshift | 'o'<<8
	_write = iocWrite<<iocDirshift | 'o'<<8

	iocSizeshift = 16
)

const (
	feGetInfo               = _read | 61 | unsafe.Sizeof(dvbFrontendInfo{})<<iocSizeshift
	feDiseqcSendMasterCmd   = _write | 63 | unsafe.Sizeof(dvbDiseqcMasterCmd{})<<iocSizeshift
	feDiseqcSendBurst       = _none | 65
	feSetTone               = _none | 66
	feSetVoltage            = _none | 67
	feReadStatus            = _read | 69 | 4<<iocSizeshift
	feReadBER               = _read | 70 | 4<<iocSizeshift
	feReadSignalStrength    = _read | 71 | 2<<iocSizeshift
	feReadSNR               = _read | 72 | 2<<iocSizeshift
	feReadUncorrectedBlocks = _read | 73 | 4<<iocSizeshift
	feSetProperty           = _write | 82 | unsafe.Sizeof(dtvProperties{})<<iocSizeshift
	feGetProperty           = _read | 83 | unsafe.Sizeof(dtvProperties{})<<iocSizeshift

	dmxStart         = _none | 41
	dmxStop          = _none | 42
	dmxSetFilter     = _write | 43 | unsafe.Sizeof(dmxSctFilterParams{})<<iocSizeshift
	dmxSetPESFilter  = _write | 44 | unsafe.Sizeof(dmxPESFilterParams{})<<iocSizeshift
	dmxSetBufferSize = _none | 45
	dmxAddPID        = _write | 51 | 2<<iocSizeshift
	dmxRemovePID     = _write | 52 | 2<<iocSizeshift
)

const (
	dtvTune                  = 1
	dtvClear                 = 2
	dtvFrequency             = 3
	dtvDeliverySystem        = 17
	dtvEnumDelsys            = 44
	dtvStatSignalStrength    = 62
	dtvStatCNR               = 63
	dtvStatPostErrorBitCount = 66
	dtvStatPostTotalBitCount = 67
	dtvStatErrorBlockCount   = 68

	feHasSignal = 0x01
	feHasLock   = 0x10

	feScaleDecibel  = 1
	feScaleRelative = 2
	feScaleCounter  = 3

	secVoltage13 = 0
	secVoltage18 = 1
	secToneOn    = 0
	secToneOff   = 1
	secMiniA     = 0
	secMiniB     = 1

	dmxFilterSize     = 16
	dmxCheckCRC       = 1
	dmxImmediateStart = 4
	dmxInFrontend     = 0
	dmxOutTap         = 1
	dmxOutTSTap       = 2
	dmxOutTSDemuxTap  = 3
	dmxPESOther       = 20
)

type dvbFrontendInfo struct {
	name         [128]byte
	_            uint32
	frequencyMin uint32
	frequencyMax uint32
	_            [7]uint32
}

type dvbDiseqcMasterCmd struct {
	msg    [6]byte
	msgLen uint8
}

// dtvProperty is packed in C, and its union ends in a pointer. Holding the
// union as bytes keeps Go from aligning it.
type dtvProperty struct {
	cmd uint32
	_   [3]uint32
	u   [48 + unsafe.Sizeof(uintptr(0))]byte
	_   int32
}

type dtvProperties struct {
	num   uint32
	props *dtvProperty
}

type dmxFilter struct {
	filter, mask, mode [dmxFilterSize]byte
}

type dmxSctFilterParams struct {
	pid    uint16
	filter dmxFilter
	_      uint32
	flags  uint32
}

type dmxPESFilterParams struct {
	pid     uint16
	input   uint32
	output  uint32
	pesType uint32
	flags   uint32
}
