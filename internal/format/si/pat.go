package si

import "example.com/stbd/internal/format/wire"

// PAT is the program association table (ISO/IEC 13818-1, 2.4.4.3).
type PAT struct {
	TransportStreamID uint16
	// NetworkPID is that of program 0, or zero.
	NetworkPID uint16
	Programs   []Program
}

// Program says where a service's PMT is.
type Program struct{ Number, PID uint16 }

// ParsePAT reads the sections of a PAT. Like the other table parsers it takes
// as many as have arrived, and with an error still returns all that was sound.
func ParsePAT(sections ...Section) (PAT, error) {
	var pat PAT
	err := readSections("PAT", sections, func(s Section, r *wire.Reader) {
		pat.TransportStreamID = s.Extension
		for _, program := range wire.AppendEach(nil, r, readProgram) {
			if program.Number == 0 {
				pat.NetworkPID = program.PID
			} else {
				pat.Programs = append(pat.Programs, program)
			}
		}
	})
	return pat, err
}

func readProgram(r *wire.Reader) Program {
	return Program{Number: r.Uint16(), PID: r.Uint16() & PIDNull}
}
