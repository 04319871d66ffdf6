// Package docs holds the manual against the tree and against the built programs.
package docs

import (
	"io/fs"
	"os"
	"regexp"
	"strings"
	"testing"
)

const root = "../.."

var tree = os.DirFS(root)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(tree, name)
	must(t, err)
	return string(text)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func pages(t *testing.T) []string {
	t.Helper()
	names, err := fs.Glob(tree, "docs/*.md")
	if err != nil || len(names) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	return append(names, "README.md")
}

// block is a fenced block of a page.
type block struct {
	line     int
	language string
	text     string
	// mark is the text of an HTML comment on the line above the fence.
	mark string
}

var (
	fence   = regexp.MustCompile("^( *)```(.*)$")
	comment = regexp.MustCompile(`^\s*<!--\s*(.*?)\s*-->\s*$`)
)

func blocks(page string) []block {
	var found []block
	lines := strings.Split(page, "\n")
	for i := 0; i < len(lines); i++ {
		opening := fence.FindStringSubmatch(lines[i])
		if opening == nil {
			continue
		}
		b := block{line: i + 1, language: opening[2]}
		if above := comment.FindStringSubmatch(lines[max(i-1, 0)]); above != nil {
			b.mark = above[1]
		}
		for i++; i < len(lines) && !fence.MatchString(lines[i]); i++ {
			b.text += strings.TrimPrefix(lines[i], opening[1]) + "\n"
		}
		found = append(found, b)
	}
	return found
}

// tableRows returns the cells of each row whose table's first heading is the given one.
func tableRows(page, heading string) [][]string {
	var rows [][]string
	inTable := false
	for line := range strings.Lines(page) {
		cells := strings.Split(strings.Trim(line, "| \n"), " | ")
		switch {
		case !strings.HasPrefix(line, "|"):
			inTable = false
		case cells[0] == heading:
			inTable = true
		case inTable && cells[0] != "---":
			rows = append(rows, cells)
		}
	}
	return rows
}
