package dvbapi

import (
	"fmt"
	"os"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Frontend is a tuner and its demodulator. It stays tuned while it is open.
type Frontend struct {
	device  device
	powered bool // the dish has had its voltage since the frontend was opened
	// systems is the answer to DTV_ENUM_DELSYS. A slice would keep Frontends from being compared.
	systems dtvProperty
}

// OpenFrontend opens a frontend for tuning, which one program at a time may do.
func OpenFrontend(path string) (*Frontend, error) { return openFrontend(path, os.O_RDWR) }

// WatchFrontend opens a frontend that another program may be tuning. All but
// Tune works.
func WatchFrontend(path string) (*Frontend, error) { return openFrontend(path, os.O_RDONLY) }

func openFrontend(path string, access int) (*Frontend, error) {
	device, err := openDevice(path, access)
	if err != nil {
		return nil, err
	}
	f := &Frontend{device: device}
	f.systems = f.listSystems()
	return f, nil
}

// listSystems is asked only once. Before it answers any FE_GET_PROPERTY, the
// kernel has a frontend that was tuned read its parameters, and drivers such as
// zl10353, mt352 and tda10048 fail at that while they have no lock.
func (f *Frontend) listSystems() dtvProperty {
	answer, err := f.getProperties(dtvEnumDelsys)
	if err != nil {
		return dtvProperty{}
	}
	return answer[0]
}

// Close releases the frontend.
func (f *Frontend) Close() error { return f.device.file.Close() }

// Info describes a frontend.
type Info struct {
	Name string
	// Systems is empty if the driver would not list them when the frontend was
	// opened, as some will not while another program has tuned them in vain.
	Systems []System
	// MinFrequency and MaxFrequency hold for the system in use: in Hz, or in
	// kHz on the cable from an LNB.
	MinFrequency, MaxFrequency uint32
}

// Info asks the frontend what it is.
func (f *Frontend) Info() (Info, error) {
	var raw dvbFrontendInfo
	if err := f.device.ioctl("FE_GET_INFO", feGetInfo, unsafe.Pointer(&raw)); err != nil {
		return Info{}, err
	}
	info := Info{Name: unix.ByteSliceToString(raw.name[:]), MinFrequency: raw.frequencyMin, MaxFrequency: raw.frequencyMax}
	for _, system := range f.systems.buffer() {
		info.Systems = append(info.Systems, System(systems.name(uint32(system))))
	}
	return info, nil
}

// Tune sets up the dish, if there is one, and starts the search for a signal.
// It does not wait for lock: poll Signal for that. One goroutine at a time may call it.
func (f *Frontend) Tune(t Tuning) error {
	frequency, steer, err := f.plan(t)
	if err != nil {
		return err
	}
	list, err := t.properties(frequency)
	if err != nil {
		return err
	}
	if err := f.selectSystem(t.System, list[0], frequency); err != nil {
		return err
	}
	if err := steer(); err != nil {
		return err
	}
	return f.setProperties(list)
}

// selectSystem switches a multi-standard frontend over, and explains what the
// kernel would answer with EINVAL or, for a missing system, try to emulate.
func (f *Frontend) selectSystem(system System, selection dtvProperty, frequency uint32) error {
	info, err := f.Info()
	if err != nil {
		return err
	}
	if len(info.Systems) > 0 && !slices.Contains(info.Systems, system) {
		return fmt.Errorf("%s receives %v, not %s: %w", info.Name, info.Systems, system, unix.EINVAL)
	}
	if err := f.setProperties([]dtvProperty{selection}); err != nil {
		return err
	}
	info, err = f.Info()
	if err != nil {
		return err
	}
	tooHigh := info.MaxFrequency != 0 && frequency > info.MaxFrequency
	if frequency < info.MinFrequency || tooHigh {
		unit := "Hz"
		if system.Satellite() {
			unit = "kHz after the LNB"
		}
		return fmt.Errorf("%s tunes from %d to %d %s, not to %d: %w",
			info.Name, info.MinFrequency, info.MaxFrequency, unit, frequency, unix.EINVAL)
	}
	return nil
}

// Tuned returns what the frontend was last tuned to, by any program, with the
// parameters that are named. The kernel knows no dish, so a satellite's
// frequency is the one on the cable.
func (f *Frontend) Tuned(names ...string) (Tuning, error) {
	commands := []uint32{dtvDeliverySystem, dtvFrequency}
	wanted := make([]parameter, len(names))
	for i, name := range names {
		var err error
		wanted[i], err = findParameter(name)
		if err != nil {
			return Tuning{}, err
		}
		commands = append(commands, wanted[i].command)
	}
	list, err := f.getProperties(commands...)
	if err != nil {
		return Tuning{}, err
	}
	t := Tuning{System: System(systems.name(list[0].value())), Frequency: list[1].value(), Parameters: map[string]string{}}
	for i, p := range wanted {
		t.Parameters[p.name] = p.values.name(list[2+i].value())
	}
	return t, nil
}
