package channels

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"example.com/stbd/dvbapi"
	"example.com/stbd/internal/format/textfile"
)

const (
	// MaxFileSize is room for some 40,000 channels.
	MaxFileSize = 16 << 20
	// unnamed is the heading of an entry without a name.
	unnamed = "CHANNEL"
)

// Load reads a channel file.
func Load(path string) ([]Channel, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxFileSize {
		return nil, fmt.Errorf("%s: a channel file may have at most %d MiB", path, MaxFileSize>>20)
	}
	list, err := Parse(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	for i := range list {
		if list[i].Fault != "" {
			list[i].Fault = path + ": " + list[i].Fault
		}
	}
	return list, nil
}

// Parse reads a channel list. It takes UTF-8 and UTF-16, any line ends,
// letter case and spacing, and comments. A bad line spoils only its own channel,
// which gets a Fault. An error means that the data is no list, or that every
// channel has a Fault. Both give the line.
func Parse(data []byte) ([]Channel, error) {
	var p parser
	for line := range strings.Lines(textfile.Decode(data)) {
		p.line++
		if err := p.read(strings.TrimSpace(line)); err != nil {
			return nil, err
		}
	}
	p.finish()
	if faults := Faults(p.list); len(faults) > 0 && len(faults) == len(p.list) {
		return nil, errors.New(faults[0])
	}
	return p.list, nil
}

type parser struct {
	list          []Channel
	line, heading int
	seen          map[string]string // the current channel's keys and values
}

func (p *parser) read(line string) (err error) {
	switch {
	case isComment(line):
		return nil
	case strings.ContainsRune(line, 0):
		return fmt.Errorf("line %d: this is not text in UTF-8, nor in UTF-16", p.line)
	case line[0] == '[':
		p.finish()
		p.list, p.heading, p.seen = append(p.list, Channel{}), p.line, map[string]string{}
		p.current().Name, err = parseHeading(line[1:])
	default:
		err = p.assign(line)
		if err != nil {
			err = cmp.Or(foreignFormat(line), err)
		}
	}
	if len(p.list) == 0 {
		return fmt.Errorf("line %d: %w", p.line, err)
	}
	p.current().Lines = append(p.current().Lines, line)
	if err != nil {
		p.blame(p.line, err.Error())
	}
	return nil
}

func (p *parser) current() *Channel { return &p.list[len(p.list)-1] }

// blame keeps a channel's first fault, from which later ones often follow.
func (p *parser) blame(line int, cause string) {
	if c := p.current(); c.Fault == "" {
		c.Fault = fmt.Sprintf("line %d: %s", line, cause)
	}
}

func isComment(text string) bool { return text == "" || text[0] == '#' || text[0] == ';' }

// parseHeading returns a channel's name, which may hold brackets itself.
func parseHeading(text string) (string, error) {
	for at := range len(text) {
		if text[at] != ']' || !isComment(strings.TrimSpace(text[at+1:])) {
			continue
		}
		name, err := decodeName(text[:at])
		if strings.EqualFold(name, unnamed) {
			name = ""
		}
		return name, err
	}
	return "", errors.New("a channel's name must end in ] and stand alone on its line")
}

// decodeName takes a stray byte among Latin letters for Windows-1252, as some
// of the published scan tables need. A run of them is some other script.
func decodeName(name string) (string, error) {
	const longestAccentRun = 2
	if !utf8.ValidString(name) {
		for run := range strings.FieldsFuncSeq(name, func(r rune) bool { return r < utf8.RuneSelf }) {
			if len(run) > longestAccentRun {
				return "", fmt.Errorf("the name %.80q is not UTF-8: save the file in that encoding", name)
			}
		}
		name, _ = charmap.Windows1252.NewDecoder().String(name) // It maps every byte.
	}
	return norm.NFC.String(oneLine(name)), nil
}

func (p *parser) assign(line string) error {
	if comment := strings.IndexAny(line, "#;"); comment >= 0 {
		line = line[:comment]
	}
	key, value, found := strings.Cut(oneLine(line), "=")
	key, value = strings.ToUpper(strings.Join(strings.Fields(key), "_")), strings.Trim(value, ` "'`)
	switch earlier, repeated := p.seen[key]; {
	case !found || key == "" || key[0] == '[':
		return fmt.Errorf("expected [NAME] or KEY = VALUE, not %.60q", line)
	case len(p.list) == 0:
		return fmt.Errorf("%.60q comes before any [NAME]", key)
	case repeated && !strings.EqualFold(earlier, value):
		return fmt.Errorf("%.60q is %.60q here and %.60q above: is a [NAME] missing?", key, value, earlier)
	}
	p.seen[key] = value
	return p.current().set(key, value)
}

// finish checks the channel whose keys have all been read.
func (p *parser) finish() {
	if len(p.list) == 0 {
		return
	}
	c := p.current()
	switch {
	case c.System == "":
		p.blame(p.heading, "the channel has no DELIVERY_SYSTEM")
	case c.Frequency == 0:
		p.blame(p.heading, "the channel has no FREQUENCY")
	case c.UserBand != 0 && c.Port == 0:
		p.blame(p.heading, "the channel has FREQ_BPF for Unicable, but no SAT_NUMBER for the number of that band")
	case c.UserBand != 0:
		share, position := c.unicable()
		if err := share.Validate(position); err != nil {
			p.blame(p.heading, "FREQ_BPF: "+err.Error())
		}
	case c.System == dvbapi.ATSC && strings.HasPrefix(c.Parameters["MODULATION"], "QAM/") && c.Parameters["MODULATION"] != "QAM/AUTO":
		c.System = dvbapi.ClearQAM // Older lists call North American cable ATSC.
	}
	if c.Fault == "" {
		c.Lines = nil
	}
}

// oneLine makes text safe for a line of the file.
func oneLine(text string) string {
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text))
}
