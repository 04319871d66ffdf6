package docs

import (
	"io/fs"
	"path"
	"regexp"
	"strings"
	"testing"
)

var (
	linkPattern    = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	headingPattern = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation    = regexp.MustCompile(`[^\w -]`)
)

// link leads to a file of the tree, and maybe to a heading in it.
type link struct{ file, anchor string }

func links(t *testing.T, page string) []link {
	t.Helper()
	var found []link
	for _, match := range linkPattern.FindAllStringSubmatch(read(t, page), -1) {
		file := page
		if match[1] != "" {
			file = path.Join(path.Dir(page), match[1])
		}
		found = append(found, link{file, match[2]})
	}
	return found
}

func hasAnchor(text, anchor string) bool {
	for _, heading := range headingPattern.FindAllStringSubmatch(text, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(heading[1]), "")
		if strings.ReplaceAll(words, " ", "-") == anchor {
			return true
		}
	}
	return false
}

func TestLinksLeadSomewhere(t *testing.T) {
	for _, page := range pages(t) {
		for _, to := range links(t, page) {
			if _, err := fs.Stat(tree, to.file); err != nil {
				t.Errorf("%s: there is no file %s", page, to.file)
			} else if to.anchor != "" && !hasAnchor(read(t, to.file), to.anchor) {
				t.Errorf("%s: %s has no heading #%s", page, to.file, to.anchor)
			}
		}
	}
}

func TestEveryPageCanBeReachedFromTheREADME(t *testing.T) {
	reached := map[string]bool{}
	var visit func(page string)
	visit = func(page string) {
		if reached[page] || path.Ext(page) != ".md" {
			return
		}
		reached[page] = true
		for _, to := range links(t, page) {
			visit(to.file)
		}
	}
	visit("README.md")
	for _, page := range pages(t) {
		if !reached[page] {
			t.Errorf("no chain of links leads to %s", page)
		}
	}
}
