package update

import (
	"slices"

	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
)

// resolve reads an entry's descriptors, and chooses where to fetch it from.
func (s *search) resolve(f *finding, common, operational si.Descriptors) {
	var err error
	f.Operation, err = unt.Resolve(common, operational, s.multiplex.Text.Decode)
	switch {
	case err != nil:
		f.unsupported = err.Error()
	case f.Carousel != nil && (f.Server == nil || f.Type == unt.TypeNotified):
		f.Server = nil
		s.locate(f)
	case f.Server != nil:
	case f.Telephone != "":
		f.unsupported = "it is to be fetched by telephone"
	default:
		f.unsupported = "the UNT gives neither a standard carousel nor a URI"
	}
}

// locate finds an entry's group. A scheduled update's stream may not exist yet.
func (s *search) locate(f *finding) {
	service, component := s.multiplex.Resolve(f.service, *f.Carousel)
	if component == nil {
		return
	}
	f.carouselPID = component.PID
	watch(s.carouselPIDs, component.PID)
	c := s.carousels[component.PID]
	if c == nil {
		return
	}
	f.group = s.selectGroup(f, c)
	if f.group != nil {
		f.content = s.gather(f, service)
	}
}

// selectGroup goes by the subgroup if the entry names one. Otherwise it takes
// the group that is compatible as the entry is, leaving groups that belong to
// a subgroup to their own entries if it can.
func (s *search) selectGroup(f *finding, c *carousel) *dsmcc.Group {
	var fallbacks []*dsmcc.Group
	groups := c.groups()
	equal := slices.DeleteFunc(slices.Clone(groups), func(g dsmcc.Group) bool { return !f.isRepeatedBy(g) })
	if len(equal) > 0 && f.Subgroup == nil {
		groups = equal
	}
	for _, group := range groups {
		tag := group.Attributes.Subgroup
		switch {
		case !s.suits(f, &group):
		case f.Subgroup != nil:
			if tag != nil && *tag == *f.Subgroup {
				return &group
			}
		case tag == nil:
			return &group
		default:
			fallbacks = append(fallbacks, &group)
		}
	}
	if len(fallbacks) == 1 {
		return fallbacks[0]
	}
	return nil
}

// isRepeatedBy reports whether a group has the entry's compatibility
// descriptor, as its own should (9.4.2.2).
func (f *finding) isRepeatedBy(group dsmcc.Group) bool {
	plain, _ := unt.Unwrap(group.Compatibility)
	return slices.Equal(requirementsOf(plain), requirementsOf(f.compatibility))
}

func (s *search) suits(f *finding, group *dsmcc.Group) bool {
	plain, _ := unt.Unwrap(group.Compatibility)
	switch {
	case group.CompatibilityErr != nil:
		return false
	case len(plain) == 0:
		return f.Subgroup != nil || group.ID.Identification() == 0
	case s.box == nil || f.mismatch != nil:
		return f.isRepeatedBy(*group)
	}
	fit, err := s.box.Match(plain)
	versionsAgree := fit.Version == 0 || f.fit.Version == 0 || fit.Version == f.fit.Version
	return err == nil && (f.Subgroup != nil || versionsAgree)
}
