package appmgr

import (
	"fmt"
	"strconv"
	"strings"
)

// ID identifies an application (TS 102 809, 5.2.3). Its text form is
// "0000000b.1ab6".
type ID struct {
	Organisation uint32
	Application  uint16
}

// ParseID reads an ID's text form. Leading zeros may be left out.
func ParseID(text string) (ID, error) {
	left, right, _ := strings.Cut(text, ".")
	organisation, leftErr := strconv.ParseUint(left, 16, 32)
	application, rightErr := strconv.ParseUint(right, 16, 16)
	if leftErr != nil || rightErr != nil {
		return ID{}, fmt.Errorf("%q is not an application id such as 0000000b.1ab6", text)
	}
	return ID{uint32(organisation), uint16(application)}, nil
}

func (id ID) String() string { return fmt.Sprintf("%08x.%04x", id.Organisation, id.Application) }

// MarshalText returns the text form.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the text form.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// Wildcard application ids, and the range of signed ones (table 1).
const (
	anySigned      = 0xFFFE
	anyApplication = 0xFFFF
	firstSigned    = 0x4000
	lastSigned     = 0x7FFF
)

// covers reports whether id, which may be a wildcard, stands for other.
func (id ID) covers(other ID) bool {
	signed := other.Application >= firstSigned && other.Application <= lastSigned
	wildcard := id.Application == anyApplication || id.Application == anySigned && signed
	return id == other || id.Organisation == other.Organisation && wildcard
}
