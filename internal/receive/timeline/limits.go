package timeline

import (
	"maps"
	"slices"

	"example.com/stbd/internal/source/stc"
)

const (
	// maxSyncEvents bounds a service's pending synchronised events.
	maxSyncEvents = 4096
	// maxScheduled bounds a service's scheduled stream events.
	maxScheduled = 1024
	// maxTimebases bounds a service's NPT time bases and broadcast timelines.
	maxTimebases = 256
	// maxChanges and maxChangeBytes bound a service's references that wait for
	// their time stamp. Past them the earliest applies at once.
	maxChanges     = 256
	maxChangeBytes = 256 << 10
	// maxLead is how far ahead such a reference may lie. One beyond it applies at once.
	maxLead = 60 * stc.Second
	// maxRemembered bounds the do-it-now versions, and the synchronised event
	// ids, that are kept to recognise repeats.
	maxRemembered = 16384
	// maxMessageSections bounds the sections of event messages that are kept to recognise repeats.
	maxMessageSections = 1024
	// maxLabels bounds a stream's content labels, and its TVA ids.
	maxLabels = 64
	// maxCaptured bounds the events of one capture.
	maxCaptured = 250_000
	// maxStreams bounds the PIDs that are watched for each of stream events and auxiliary data.
	maxStreams = 64
	// maxProbes is how many PES packets a private stream gets to show auxiliary data.
	maxProbes = 256
)

// recent is a map that forgets its oldest key to stay within a limit.
type recent[K comparable, V any] struct {
	values map[K]V
	order  []K
}

func (r *recent[K, V]) put(key K, value V, limit int) {
	if r.values == nil {
		r.values = map[K]V{}
	}
	if _, known := r.values[key]; !known {
		if len(r.order) == limit {
			delete(r.values, r.order[0])
			r.order = r.order[1:]
		}
		r.order = append(r.order, key)
	}
	r.values[key] = value
}

func (r *recent[K, V]) forget(gone func(K) bool) {
	r.order = slices.DeleteFunc(r.order, gone)
	maps.DeleteFunc(r.values, func(key K, _ V) bool { return gone(key) })
}
