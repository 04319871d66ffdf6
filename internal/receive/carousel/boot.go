package carousel

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// BootObject is where the signalling says that an object carousel's application
// starts in one language (GY/T 201, A.8.8.1).
type BootObject struct {
	Language string `json:"language"`
	Path     string `json:"path"`
}

// PreferLanguages gives the ISO 639-2 codes by which a Status chooses its boot
// object, the preferred one first.
func (m *Manager) PreferLanguages(languages []string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.catalog.Lineup.Languages = languages
}

// describeBoot lists the boot objects, and chooses among those that the
// carousel is not known to lack.
func (c *Carousel) describeBoot(status *Status) {
	lineup := &c.manager.catalog.Lineup
	if c.gone || lineup.Mux == nil {
		return
	}
	var usable []BootObject
	for _, signalled := range c.air.Feed.Selector().BootObjects {
		object := BootObject{signalled.Language, strings.Trim(lineup.Mux.Text.FileName(signalled.Name), "/")}
		status.BootObjects = append(status.BootObjects, object)
		if _, err := c.tree.Find(object.Path); errors.Is(err, fs.ErrNotExist) {
			status.Problems = append(status.Problems, fmt.Sprintf("the boot object %q is not in the carousel", object.Path))
		} else {
			usable = append(usable, object)
		}
	}
	if len(usable) == 0 {
		return
	}
	status.BootObject = usable[0].Path
	for _, language := range slices.Backward(lineup.Languages) {
		if i := slices.IndexFunc(usable, func(o BootObject) bool { return strings.EqualFold(o.Language, language) }); i >= 0 {
			status.BootObject = usable[i].Path
		}
	}
}
