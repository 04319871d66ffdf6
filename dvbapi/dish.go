package dvbapi

import (
	"errors"
	"fmt"
	"syscall"
	"time"
	"unsafe"
)

// Dish says how a transponder reaches the frontend.
type Dish struct {
	LNB LNB
	// Horizontal selects horizontal or left-hand polarisation, with 18 V.
	// Vertical and right-hand take 13 V.
	Horizontal bool
	// Port is the input of a DiSEqC 1.0 switch, 1 to 4, or 0 without a switch.
	// With Unicable it is the satellite position, and 0 is the first too.
	Port int
	// Wait is extra time for a slow switch to act on its command.
	Wait time.Duration
	// Unicable is set for a cable that several receivers share.
	Unicable Unicable
}

// LNB holds the frequencies of a low-noise block converter, in kHz. A universal
// one is LNB{Low: 9750000, High: 10600000, Switch: 11700000}. The zero LNB
// converts nothing.
type LNB struct {
	// Low and High are the local oscillators.
	Low, High uint32
	// Switch is the frequency from which High is used, selected by the 22 kHz
	// tone. With a High and no Switch the LNB is band-stacked: High serves the
	// horizontal polarisation, and both are always on the cable.
	Switch uint32
}

const (
	maxPort = 4
	// diseqcPause is the silence that the DiSEqC bus needs around a message.
	diseqcPause = 15 * time.Millisecond
	// switchStartup is for a switch that has only just got power, and would miss
	// the command. The bus allows it 100 ms, and some take longer.
	switchStartup = 250 * time.Millisecond
	// errNotSupported is the kernel's internal ENOTSUPP, which some versions
	// return for what a driver lacks.
	errNotSupported = syscall.Errno(524)
)

// route is the state of the cable for one transponder.
type route struct {
	intermediate  uint32
	tone, volts18 bool
}

func (d Dish) route(frequency uint32) route {
	stacked := d.LNB.High != 0 && d.LNB.Switch == 0
	r := route{tone: d.LNB.Switch != 0 && frequency >= d.LNB.Switch, volts18: d.Horizontal || stacked}
	oscillator := d.LNB.Low
	if r.tone || stacked && d.Horizontal {
		oscillator = d.LNB.High
	}
	// In the C band the oscillator lies above the signal.
	r.intermediate = max(frequency, oscillator) - min(frequency, oscillator)
	return r
}

// committedSwitch is "write to port group 0", to any switch, with no reply.
func (r route) committedSwitch(port int) dvbDiseqcMasterCmd {
	data := 0xF0 | byte(port-1)<<2 | pick[byte](r.volts18, 2, 0) | pick[byte](r.tone, 1, 0)
	return dvbDiseqcMasterCmd{msg: [6]byte{0xE0, 0x10, 0x38, data}, msgLen: 4}
}

// plan returns the frequency that the frontend must tune to, and what brings the signal there.
func (f *Frontend) plan(t Tuning) (frequency uint32, steer func() error, err error) {
	if !t.System.Satellite() {
		return t.Frequency, func() error { return nil }, nil
	}
	r := t.Dish.route(t.Frequency)
	if t.Dish.Unicable == (Unicable{}) {
		return r.intermediate, func() error { return f.steer(t.Dish, r) }, nil
	}
	command, frequency, err := t.Dish.Unicable.channelChange(r, t.Dish.Port)
	return frequency, func() error { return f.steerShared(command, t.Dish.Wait) }, err
}

// steer signals in the order of the DiSEqC bus: tone off, voltage, command,
// tone burst, tone.
func (f *Frontend) steer(dish Dish, r route) error {
	if dish.Port < 0 || dish.Port > maxPort {
		return fmt.Errorf("DiSEqC 1.0 has ports 1 to %d, not %d", maxPort, dish.Port)
	}
	if err := f.setLine("FE_SET_TONE", feSetTone, secToneOff); err != nil {
		return err
	}
	if err := f.setVoltage(pick[uintptr](r.volts18, secVoltage18, secVoltage13)); err != nil {
		return err
	}
	time.Sleep(diseqcPause)
	if dish.Port != 0 && !f.powered {
		time.Sleep(switchStartup)
	}
	f.powered = true
	if dish.Port != 0 {
		if err := f.selectPort(dish, r); err != nil {
			return err
		}
	}
	return f.setLine("FE_SET_TONE", feSetTone, pick[uintptr](r.tone, secToneOn, secToneOff))
}

func (f *Frontend) selectPort(dish Dish, r route) error {
	if err := f.send(r.committedSwitch(dish.Port)); err != nil {
		return err
	}
	time.Sleep(diseqcPause + dish.Wait)
	if dish.Port > 2 {
		return nil
	}
	defer time.Sleep(diseqcPause)
	return f.setLine("FE_DISEQC_SEND_BURST", feDiseqcSendBurst, pick[uintptr](dish.Port == 1, secMiniA, secMiniB))
}

func (f *Frontend) send(command dvbDiseqcMasterCmd) error {
	return f.device.ioctl("FE_DISEQC_SEND_MASTER_CMD", feDiseqcSendMasterCmd, unsafe.Pointer(&command))
}

func (f *Frontend) setVoltage(voltage uintptr) error {
	return f.setLine("FE_SET_VOLTAGE", feSetVoltage, voltage)
}

// setLine tolerates a frontend that lacks the signal, such as one on a
// loop-through input, which cannot power the LNB.
func (f *Frontend) setLine(op string, request, value uintptr) error {
	err := f.device.ioctlValue(op, request, value)
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, errNotSupported) {
		return nil
	}
	return err
}

func pick[T byte | uint32 | uintptr](condition bool, yes, no T) T {
	if condition {
		return yes
	}
	return no
}
