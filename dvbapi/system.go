package dvbapi

import "fmt"

// System is a delivery system, under its name in dvbv5 channel files.
type System string

// The delivery systems in common use. ParseSystem knows the kernel's others.
const (
	DVBT  System = "DVBT"
	DVBT2 System = "DVBT2"
	DVBC  System = "DVBC/ANNEX_A"
	// ClearQAM is North American cable, ITU-T J.83 annex B.
	ClearQAM System = "DVBC/ANNEX_B"
	DVBS     System = "DVBS"
	DVBS2    System = "DVBS2"
	ATSC     System = "ATSC"
	ISDBT    System = "ISDBT"
	DTMB     System = "DTMB"
)

var systems = enumeration{"SYS_", "UNDEFINED DVBC/ANNEX_A DVBC/ANNEX_B DVBT DSS DVBS DVBS2 DVBH " +
	"ISDBT ISDBS ISDBC ATSC ATSCMH DTMB CMMB DAB DVBT2 TURBO DVBC/ANNEX_C"}

// ParseSystem reads a system's name, whatever its letter case and punctuation.
func ParseSystem(name string) (System, error) {
	switch bare(name) {
	case "DVBC":
		return DVBC, nil
	case "DMBTH":
		return DTMB, nil
	}
	value, ok := systems.value(name)
	if !ok || value == 0 {
		return "", fmt.Errorf("%.60q is not a delivery system, such as DVBT2, DVBS2, DVBC/ANNEX_A or ATSC", name)
	}
	return System(systems.name(value)), nil
}

// Satellite reports whether the system comes through an LNB. Its frequencies
// are then in kHz.
func (s System) Satellite() bool {
	return s == DVBS || s == DVBS2 || s == "DSS" || s == "TURBO" || s == "ISDBS"
}
