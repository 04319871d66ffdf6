package apps

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
)

// ErrLocator is wrapped by the error for a locator that is not well formed.
var ErrLocator = errors.New("not a dvb: locator of a service, a file or an application")

// unset stands for a number that a locator leaves out.
const unset = -1

// locator is a parsed dvb: URL (TS 102 727, 8.16.5 and 14.1). With neither a
// service id nor a name it means the current service.
type locator struct {
	network, transportStream, service int
	name                              string
	component                         int
	ait                               bool
	path, query                       string // path is empty, or begins with a slash
}

func parseLocator(text string) (locator, error) {
	l := locator{network: unset, transportStream: unset, service: unset, component: unset}
	scheme, rest, _ := strings.Cut(text, ":")
	rest, _, _ = strings.Cut(rest, "#")
	rest, l.query, _ = strings.Cut(rest, "?")
	ok := strings.EqualFold(scheme, "dvb") && strings.HasPrefix(rest, "/")
	if after, found := strings.CutPrefix(rest, "//"); found {
		entity, _, _ := strings.Cut(after, "/")
		rest = after[len(entity):]
		ok = ok && l.readEntity(entity)
	}
	if !ok || !l.readPath(rest) {
		return locator{}, fmt.Errorf("%q is %w", text, ErrLocator)
	}
	return l, nil
}

func (l *locator) readEntity(entity string) bool {
	switch strings.ToLower(entity) {
	case "current", "original", "current.av", "current.audio", "current.video":
		return true
	case "current.ait":
		l.ait = true
		return true
	}
	entity, event, hasEvent := strings.Cut(entity, ";")
	if hasEvent && hexField(event, 16) == unset {
		return false
	}
	if quoted, found := strings.CutPrefix(entity, "'"); found {
		name, rest, closed := strings.Cut(quoted, "'")
		l.name, _ = url.PathUnescape(name)
		tags, hasTags := strings.CutPrefix(rest, ".")
		endsWell := rest == "" || hasTags && l.readComponents(tags)
		return closed && l.name != "" && endsWell
	}
	fields := strings.SplitN(entity, ".", 4)
	if len(fields) < 3 {
		return false
	}
	l.network, l.transportStream, l.service = hexField(fields[0], 16), hexField(fields[1], 16), hexField(fields[2], 16)
	streamSound := l.transportStream != unset || fields[1] == ""
	return l.network != unset && streamSound && l.service != unset && (len(fields) == 3 || l.readComponents(fields[3]))
}

// readComponents keeps the first of a set of tags.
func (l *locator) readComponents(tags string) bool {
	for tag := range strings.SplitSeq(tags, "&") {
		if hexField(tag, 8) == unset {
			return false
		}
		if l.component == unset {
			l.component = hexField(tag, 8)
		}
	}
	return true
}

// readPath drops the parameters of each segment, as 14.1 asks.
func (l *locator) readPath(escaped string) bool {
	segments := strings.Split(escaped, "/")
	for i, segment := range segments {
		segments[i], _, _ = strings.Cut(segment, ";")
	}
	var err error
	l.path, err = url.PathUnescape(strings.Join(segments, "/"))
	return err == nil && !strings.Contains(l.path, "\x00")
}

func hexField(text string, bits int) int {
	value, err := strconv.ParseUint(text, 16, bits)
	if err != nil {
		return unset
	}
	return int(value)
}
