package audience

import (
	"encoding/csv"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"example.com/stbd/internal/format/textfile"
)

// headingRows is how far down a table's headings may be, below a title.
const headingRows = 20

// formatted is a number to which a spreadsheet has added separators or decimals.
var formatted = regexp.MustCompile(`^\d{1,3}([,.'’]\d{3})+([.,]0+)?$|^\d+[.,]0+$`)

// row is a record of a table, and the line on which it starts.
type row struct {
	line  int
	cells []string
}

// AddFile takes a file that has a box on each line, or a table of separated
// values in which a heading names the kind's column. An error gives the line.
func (a *Audience) AddFile(kind *Kind, data []byte) error {
	text := textfile.Decode(data)
	isWorkbook := strings.HasPrefix(text, "PK\x03\x04") || strings.HasPrefix(text, "\xD0\xCF\x11\xE0")
	if isWorkbook || strings.Contains(text, "\x00") {
		return errors.New("this is not text: save a workbook as CSV")
	}
	if table := kind.findTable(text); table != nil {
		return a.addColumn(kind, table[0], table[1:])
	}
	return a.addLines(kind, text)
}

func (k *Kind) isHeading(cell string) bool {
	isFiller := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	return slices.Contains(k.headings, strings.Join(strings.FieldsFunc(strings.ToLower(cell), isFiller), ""))
}

// findTable returns the rows from the headings on, split at the separator that
// makes the most columns. It returns nil unless there are several columns.
func (k *Kind) findTable(text string) (table []row) {
	columns := 1
	for _, separator := range "\t;,|" {
		rows := readRows(text, separator)
		at := slices.IndexFunc(rows[:min(len(rows), headingRows)], func(r row) bool { return slices.ContainsFunc(r.cells, k.isHeading) })
		if at >= 0 && len(rows[at].cells) > columns {
			table, columns = rows[at:], len(rows[at].cells)
		}
	}
	return table
}

func readRows(text string, separator rune) (rows []row) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, true, separator != '\t'
	for {
		cells, err := reader.Read()
		if err != nil { // with lazy quotes and any number of fields, only the end
			return rows
		}
		line, _ := reader.FieldPos(0)
		rows = append(rows, row{line, cells})
	}
}

func (a *Audience) addColumn(kind *Kind, headings row, rows []row) error {
	column := slices.IndexFunc(headings.cells, kind.isHeading)
	if slices.ContainsFunc(headings.cells[column+1:], kind.isHeading) {
		return fmt.Errorf("line %d: two columns are headed as %s", headings.line, kind.plural)
	}
	rows = slices.DeleteFunc(rows, func(r row) bool {
		filled := withoutBlanks(r.cells)
		isComment := len(r.cells) == 1 && strings.HasPrefix(r.cells[0], "#")
		return len(filled) == 0 || isComment || slices.Equal(r.cells, headings.cells)
	})
	if len(rows) == 0 {
		return errEmpty
	}
	for _, r := range rows {
		var err error
		switch width := len(headings.cells); {
		case len(r.cells) > width && len(withoutBlanks(r.cells[width:])) > 0:
			err = fmt.Errorf("it has %d cells under %d headings", len(r.cells), width)
		case column >= len(r.cells) || unquote(r.cells[column]) == "":
			err = fmt.Errorf("it has no %s", kind.noun)
		default:
			err = errors.Join(checkUnformatted(r.cells[column]), a.add(kind, r.cells[column]))
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", r.line, err)
		}
	}
	return nil
}

func checkUnformatted(cell string) error {
	if text := unquote(cell); formatted.MatchString(text) && net.ParseIP(text) == nil {
		return fmt.Errorf("%q was written as a number by a spreadsheet: format its column as text", text)
	}
	return nil
}

func (a *Audience) addLines(kind *Kind, text string) error {
	rows := kind.listedLines(text)
	if len(rows) == 0 {
		return errEmpty
	}
	for _, r := range rows {
		var err error
		if len(rows) > 1 && len(r.cells) > 1 {
			err = fmt.Errorf("it has several columns: head the one to use with %q", kind.headings[0])
		} else {
			err = errors.Join(checkUnformatted(r.cells[0]), a.addAll(kind, r.cells))
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", r.line, err)
		}
	}
	return nil
}

// listedLines leaves out blank lines, comments, a heading and the title above it.
func (k *Kind) listedLines(text string) (rows []row) {
	headed := false
	for i, line := range strings.Split(text, "\n") {
		cells := splitList(line)
		switch {
		case len(cells) == 0, strings.HasPrefix(trim(line), "#"), strings.HasPrefix(line, "sep="):
		case len(cells) > 1 || !k.isHeading(cells[0]):
			rows = append(rows, row{i + 1, cells})
		case !headed && !slices.ContainsFunc(rows, k.namesBox):
			rows, headed = nil, true
		}
	}
	return rows
}

// namesBox tells a line of a list, to which another was joined, from a title.
func (k *Kind) namesBox(r row) bool {
	text := unquote(r.cells[0])
	_, err := k.parse(text)
	return err == nil && !strings.Contains(text, " ") && strings.ContainsFunc(text, unicode.IsDigit)
}
