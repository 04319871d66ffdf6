package receiver

import "example.com/stbd/internal/format/si"

// Consumer is whatever listens to the services of a multiplex.
type Consumer interface {
	// Follow is called on the loop whenever the signalling or the choice of
	// services changes. mux is never nil: during a retune it is empty. A
	// Consumer whose job spans the multiplex ignores services.
	Follow(mux *si.Multiplex, services ...uint16)
}

// Consumers is a Consumer that tells each of its members in turn.
type Consumers []Consumer

// Follow implements Consumer.
func (consumers Consumers) Follow(mux *si.Multiplex, services ...uint16) {
	for _, consumer := range consumers {
		consumer.Follow(mux, services...)
	}
}
