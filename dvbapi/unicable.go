package dvbapi

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// UnicableStandard is a way in which receivers share one satellite cable.
type UnicableStandard string

// The two generations of Unicable. The second is also sold as JESS or dCSS.
const (
	EN50494 UnicableStandard = "EN50494"
	EN50607 UnicableStandard = "EN50607"
)

// Unicable is a receiver's share of a cable. The dish moves the transponder
// that the receiver asks for into the receiver's own band.
type Unicable struct {
	// Standard is empty for a cable that the receiver has to itself.
	Standard UnicableStandard
	// Band is the user band, from 1 to 8, or to 32 with EN 50607.
	Band int
	// Frequency is that band's centre, in kHz.
	Frequency uint32
	// PIN is sent if HasPIN is set, for a band that is protected by one.
	PIN    uint8
	HasPIN bool
}

const (
	minUserBand, maxUserBand = 900_000, 2_350_000
	// Two receivers' commands can collide, and none is acknowledged. So each is
	// sent twice, with a pause of its own length between.
	minRepeatPause, repeatPauseSpread = 20 * time.Millisecond, 100 * time.Millisecond
)

// Validate reports a band that the standard cannot have, or a port, as in Dish, that it cannot reach.
func (u Unicable) Validate(port int) error {
	bands, ports := 8, 2
	if u.Standard == EN50607 {
		bands, ports = 32, 64
	}
	switch {
	case u.Standard != EN50494 && u.Standard != EN50607:
		return fmt.Errorf("the standard of Unicable is %s or %s, not %q", EN50494, EN50607, u.Standard)
	case u.Band < 1 || u.Band > bands:
		return fmt.Errorf("%s has user bands 1 to %d, not %d", u.Standard, bands, u.Band)
	case u.Frequency < minUserBand || u.Frequency > maxUserBand:
		return fmt.Errorf("a user band lies from %d to %d MHz, not at %d", minUserBand/1000, maxUserBand/1000, u.Frequency/1000)
	case port < 0 || port > ports:
		return fmt.Errorf("%s has satellite positions 1 to %d, not %d", u.Standard, ports, port)
	}
	return nil
}

// channelChange returns the command ODU_Channel_change, and the frequency at
// which the transponder then lies on the cable.
func (u Unicable) channelChange(r route, port int) (dvbDiseqcMasterCmd, uint32, error) {
	if err := u.Validate(port); err != nil {
		return dvbDiseqcMasterCmd{}, 0, err
	}
	band := byte(u.Band - 1)
	bank := byte(max(port-1, 0))<<2 | pick[byte](r.volts18, 2, 0) | pick[byte](r.tone, 1, 0)
	var message []byte
	var word, maxWord int
	frequency := u.Frequency
	if u.Standard == EN50494 {
		// An oscillator in steps of 4 MHz mirrors the transponder to near the band's centre.
		oscillator := (r.intermediate + u.Frequency + 2000) / 4000 * 4000
		word, maxWord, frequency = int(oscillator/4000)-350, 1<<10-1, oscillator-r.intermediate
		message = []byte{0xE0, 0x10, pick[byte](u.HasPIN, 0x5C, 0x5A), band<<5 | bank<<2 | byte(word>>8), byte(word)}
	} else {
		word, maxWord = int((r.intermediate+500)/1000)-100, 1<<11-1
		message = []byte{pick[byte](u.HasPIN, 0x71, 0x70), band<<3 | byte(word>>8), byte(word), bank}
	}
	if word < 1 || word > maxWord { // Zero would turn the band off.
		return dvbDiseqcMasterCmd{}, 0, fmt.Errorf("%s cannot reach %d MHz after the LNB", u.Standard, r.intermediate/1000)
	}
	if u.HasPIN {
		message = append(message, u.PIN)
	}
	var command dvbDiseqcMasterCmd
	command.msgLen = uint8(copy(command.msg[:], message))
	return command, frequency, nil
}

// steerShared leaves the cable at 13 V and without a tone. Anything else would
// keep every other receiver on it from being heard.
func (f *Frontend) steerShared(command dvbDiseqcMasterCmd, wait time.Duration) error {
	if err := f.setLine("FE_SET_TONE", feSetTone, secToneOff); err != nil {
		return err
	}
	if !f.powered {
		if err := f.setVoltage(secVoltage13); err != nil {
			return err
		}
		time.Sleep(switchStartup)
		f.powered = true
	}
	if err := f.sendShared(command); err != nil {
		return err
	}
	time.Sleep(minRepeatPause + rand.N(repeatPauseSpread)) //nolint:gosec // it need only differ between receivers
	err := f.sendShared(command)
	time.Sleep(wait)
	return err
}

// sendShared raises the voltage for as long as one command takes.
func (f *Frontend) sendShared(command dvbDiseqcMasterCmd) error {
	err := f.setVoltage(secVoltage18)
	if err == nil {
		time.Sleep(diseqcPause)
		err = f.send(command)
		time.Sleep(diseqcPause)
	}
	return errors.Join(err, f.setVoltage(secVoltage13))
}
