package channels

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// foreignFormat recognises a line of another kind of list, and says what to do about it.
func foreignFormat(line string) error {
	const (
		vdrFields = 13
		scanAnew  = ", which stbd cannot read: make a list with stbd scan"
	)
	fields := strings.Split(line, ":")
	switch {
	case line[0] == ':' || len(fields) >= vdrFields && isVDRSource(fields[3]):
		return errors.New("this is a VDR list" + scanAnew)
	case len(fields) > 3 && isNumber(fields[1]):
		return errors.New("this is the older zap format: convert it with dvb-format-convert -I ZAP -O DVBV5 -s SYSTEM OLD NEW")
	case isScanTable(strings.Fields(strings.ToUpper(line))):
		return errors.New("this is a scan table in the older format: convert it with dvb-format-convert -I CHANNEL -O DVBV5 OLD NEW")
	case strings.HasPrefix(line, "eDVB services"):
		return errors.New("this is Enigma2's lamedb" + scanAnew)
	case line[0] == '<':
		return errors.New("this is XML" + scanAnew)
	}
	return nil
}

// isVDRSource tells a source such as T or S19.2E from the values that zap has in that field.
func isVDRSource(field string) bool {
	return field != "" && strings.ContainsAny(field[:1], "ACST") && (len(field) == 1 || isNumber(field[1:2]))
}

// isScanTable takes the words of a line such as "T 474000000 8MHz 2/3 NONE QAM64 8k 1/32 NONE".
func isScanTable(words []string) bool {
	return len(words) > 2 && slices.Contains([]string{"A", "C", "C2", "I", "S", "S1", "S2", "T", "T2"}, words[0]) && isNumber(words[1])
}

func isNumber(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err == nil
}
