package docs

import (
	"io/fs"
	"path"
	"regexp"
	"strings"
	"testing"
)

// goFiles returns the names of the tree's Go files.
func goFiles(t *testing.T) []string {
	t.Helper()
	var names []string
	must(t, fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		hidden := name != "." && strings.HasPrefix(entry.Name(), ".")
		if entry.IsDir() && (hidden || entry.Name() == "testdata") {
			return fs.SkipDir
		}
		if path.Ext(name) == ".go" {
			names = append(names, name)
		}
		return nil
	}))
	return names
}

// packages returns the folders of Go code, named as the manual names them: without a leading "internal/".
func packages(t *testing.T) map[string]bool {
	t.Helper()
	found := map[string]bool{}
	for _, name := range goFiles(t) {
		found[strings.TrimPrefix(path.Dir(name), "internal/")] = true
	}
	return found
}

func codeSpans(cell string) []string {
	var spans []string
	for _, match := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(cell, -1) {
		spans = append(spans, match[1])
	}
	return spans
}

func TestTheArchitecturePageListsThePackages(t *testing.T) {
	unlisted := packages(t)
	for _, row := range tableRows(read(t, "docs/architecture.md"), "package") {
		for _, name := range codeSpans(row[0]) {
			if !unlisted[name] {
				t.Errorf("%s is no package, or is listed twice", name)
			}
			delete(unlisted, name)
		}
	}
	for name := range unlisted {
		forTests := regexp.MustCompile(`^(test|testkit)/|test$`).MatchString(name)
		if !forTests {
			t.Errorf("%s has no row in docs/architecture.md", name)
		}
	}
}

func TestTheStandardsPageCitesRealPackagesAndTests(t *testing.T) {
	page := read(t, "docs/standards.md")
	existing := packages(t)
	for _, row := range tableRows(page, "clause") {
		for _, name := range codeSpans(row[2]) {
			if !existing[name] {
				t.Errorf("clause %s: %s is no package", row[0], name)
			}
		}
	}

	declared := map[string]bool{}
	declaration := regexp.MustCompile(`(?m)^func ((?:Test|Fuzz)\w+)`)
	for _, name := range goFiles(t) {
		for _, match := range declaration.FindAllStringSubmatch(read(t, name), -1) {
			declared[match[1]] = true
		}
	}
	for _, cited := range regexp.MustCompile(`\b(?:Test|Fuzz)[A-Z]\w+`).FindAllString(page, -1) {
		if !declared[cited] {
			t.Errorf("%s does not exist", cited)
		}
	}
}
