package audience

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"example.com/stbd/internal/format/numeral"
	"example.com/stbd/internal/format/unt"
)

// Kind is a way to name a box.
type Kind struct {
	noun, plural string
	// headings are those of its column in a table, without case or punctuation.
	headings []string
	// split takes an item of a list apart at its spaces, where they separate.
	split func(item string) ([]string, error)
	// parse returns an error that reads on from the quoted text.
	parse func(text string) (target, error)
}

// The kinds that the UNT can address.
var (
	Serial = &Kind{
		"serial number", "serial numbers",
		strings.Fields("serial serials serialnumber serialnumbers serialno serialnr sn"), splitSerial, parseSerial,
	}
	MAC = &Kind{
		"MAC address", "MAC addresses",
		strings.Fields("mac macs macaddress macaddresses macaddr"), splitAtSpaces, parseMAC,
	}
	IP = &Kind{
		"IP address", "IP addresses",
		strings.Fields("ip ips ipaddress ipaddresses ipaddr ipv4 ipv6"), splitAtSpaces, parseIP,
	}
	Smartcard = &Kind{
		"smart card", "smart cards",
		strings.Fields("smartcard smartcards card cards cardnumber"), splitAtSpaces, parseSmartcard,
	}
)

func isInvisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func trim(text string) string { return strings.TrimFunc(text, isInvisible) }

// unquote also takes off the ="…" with which a spreadsheet keeps leading zeros.
func unquote(item string) string {
	text := trim(item)
	for _, quotes := range [][2]string{{`="`, `"`}, {`"`, `"`}, {`'`, `'`}, {"“", "”"}, {"‘", "’"}} {
		rest, opened := strings.CutPrefix(text, quotes[0])
		inner, closed := strings.CutSuffix(rest, quotes[1])
		if opened && closed {
			return trim(inner)
		}
	}
	return text
}

func splitAtSpaces(item string) ([]string, error) {
	return strings.FieldsFunc(unquote(item), isInvisible), nil
}

// splitSerial lets a serial number hold spaces, unless its words look like a
// list: long, with digits, and all of one length.
func splitSerial(item string) ([]string, error) {
	const longestGroup = 4 // as in "1234 5678 9012"
	words := strings.Fields(item)
	isGroup := func(word string) bool {
		return len(word) <= longestGroup || len(word) != len(words[0]) || !strings.ContainsFunc(word, unicode.IsDigit)
	}
	if item == unquote(item) && len(words) > 1 && !slices.ContainsFunc(words, isGroup) {
		return nil, fmt.Errorf("%.60q looks like several serial numbers: put commas between them, or double quotes around one", item)
	}
	return []string{item}, nil
}

var (
	scientific = regexp.MustCompile(`^\d([.,]\d+)?E\+\d+$`)
	// placeholder is what scripts and spreadsheets write for a missing value.
	placeholder = regexp.MustCompile(`(?i)^(null|none|nil|nan|undefined|n/a|-+|#n/a|#\w+[!?])$`)
)

func parseSerial(text string) (target, error) {
	// A word processor puts other dashes and spaces in place of those on the box's label.
	isStray := func(r rune) bool {
		isOtherDash := r != '-' && unicode.Is(unicode.Dash, r)
		return !unicode.IsPrint(r) || isOtherDash || r == '"'
	}
	switch at := strings.IndexFunc(text, isStray); {
	case strings.ContainsRune(text, unicode.ReplacementChar):
		return target{}, errors.New("is not in UTF-8 or UTF-16: save it as one of them")
	case at >= 0:
		return target{}, fmt.Errorf("has the stray character %+q", []rune(text[at:])[0])
	case scientific.MatchString(text):
		return target{}, errors.New("was rounded by a spreadsheet: format its column as text")
	case placeholder.MatchString(text):
		return target{}, errors.New("stands for a missing value")
	}
	return target{label: strconv.Quote(text), tag: unt.TagSerial, data: []byte(text)}, nil
}

func parseMAC(text string) (target, error) {
	written, _, _ := strings.Cut(text, "/")
	address, err := net.ParseMAC(written)
	if err != nil || len(address) != 6 {
		return target{}, errors.New("is not a MAC address such as 02:00:5e:10:20:30")
	}
	return withMask(text, target{label: address.String(), tag: unt.TagMAC, data: address})
}

func parseIP(text string) (target, error) {
	written, _, _ := strings.Cut(text, "/")
	address, err := netip.ParseAddr(written)
	if err != nil || address.Zone() != "" {
		return target{}, errors.New("is not an IP address such as 192.0.2.1 or 2001:db8::1")
	}
	address = address.Unmap() // as a box does with its own
	t := target{label: address.String(), tag: unt.TagIPv6, data: address.AsSlice()}
	if address.Is4() {
		t.tag = unt.TagIP
	}
	return withMask(text, t)
}

// withMask gives an address the mask that its text ends in, or else a whole one.
func withMask(text string, t target) (target, error) {
	bits := uint64(8 * len(t.data))
	if _, written, found := strings.Cut(text, "/"); found {
		prefix, err := numeral.Parse(written, 8)
		if err != nil || prefix > bits {
			return t, fmt.Errorf("does not end in 0 to %d bits", bits)
		}
		bits, t.label = prefix, fmt.Sprintf("%s/%d", t.label, prefix)
	}
	t.mask = make([]byte, len(t.data))
	for bit := range bits {
		t.mask[bit/8] |= 0x80 >> (bit % 8)
	}
	return t, nil
}

func parseSmartcard(text string) (target, error) {
	system, number, _ := strings.Cut(text, ":")
	id, idErr := numeral.Parse(system, 32)
	card, err := hex.DecodeString(number)
	if idErr != nil || err != nil || len(card) == 0 {
		return target{}, errors.New("is not a system's id and a card's bytes in hex, such as 0x0500:00cafe")
	}
	data := append(binary.BigEndian.AppendUint32(nil, uint32(id)), card...)
	return target{label: fmt.Sprintf("%#04x:%x", id, card), tag: unt.TagSmartcard, data: data}, nil
}
