package extract

import (
	"fmt"
	"path"
	"strings"

	"example.com/stbd/internal/receive/carousel"
	"example.com/stbd/internal/receive/carousel/module"
	"example.com/stbd/internal/tool/terminal"
)

const (
	// maxBriefLines is how many lines of one sort a carousel gets in the brief.
	maxBriefLines = 10
	// namesInSum is how many names the line has that stands for more.
	namesInSum = 5
)

func (s *Summary) note(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	s.Notes, s.Brief = append(s.Notes, line), append(s.Brief, line)
}

// addProblems lists all of a carousel's. In the brief, what has merely not come
// is summed up, so that it cannot crowd out what was refused.
func (s *Summary) addProblems(contents *carousel.Contents, refusals []string) {
	var missing, refused, elsewhere, names []string
	modules := map[*module.Module]bool{}
	for _, problem := range contents.Problems {
		line := fmt.Sprintf("%s: %v", path.Join(contents.ID, problem.Path), problem.Err)
		if !problem.Lost {
			elsewhere = append(elsewhere, line)
			continue
		}
		s.Problems = append(s.Problems, line)
		if gap := module.AsMissing(problem.Err); gap != nil && gap.Module != nil {
			missing, names, modules[gap.Module] = append(missing, line), append(names, problem.Path), true
		} else {
			refused = append(refused, line)
		}
	}
	if len(missing) > maxBriefLines {
		missing = []string{fmt.Sprintf("%s: %d files or folders are missing, for want of %s: %s and others, which --json lists",
			contents.ID, len(names), terminal.Count(len(modules), "whole module"), strings.Join(names[:namesInSum], ", "))}
	}
	s.Problems, s.Notes = append(s.Problems, refusals...), append(s.Notes, elsewhere...)
	for _, lines := range [][]string{missing, append(refused, refusals...), elsewhere} {
		s.Brief = append(s.Brief, shorten(contents.ID, lines)...)
	}
}

// shorten keeps the last line too, as it may be the limit that ended the list.
func shorten(id string, lines []string) []string {
	if len(lines) <= maxBriefLines+1 {
		return lines
	}
	more := fmt.Sprintf("%s: and %d more, which --json lists", id, len(lines)-maxBriefLines)
	return append(lines[:maxBriefLines-1:maxBriefLines-1], lines[len(lines)-1], more)
}
