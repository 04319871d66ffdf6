package manifest

import (
	"errors"
	"fmt"
)

// Reason is why an update was rejected, as the socket reports it.
type Reason string

// The reasons for a rejection.
const (
	ReasonSignature Reason = "signature" // not signed by a known key
	ReasonHash      Reason = "hash"      // an image is not the one that the manifest names
	ReasonDowngrade Reason = "downgrade" // not newer than the running software
	ReasonHardware  Reason = "hardware"  // for another box
	ReasonTooLarge  Reason = "too_large" // does not fit the slot, or memory
	ReasonUser      Reason = "user"      // consent was refused
	ReasonManifest  Reason = "manifest"  // malformed, or of an unknown format
	ReasonTarget    Reason = "target"    // the images do not match the slot's targets
	ReasonIndex     Reason = "index"     // the chunks do not make up the images
	ReasonBase      Reason = "base"      // a delta against other software than the running one
	ReasonKey       Reason = "key"       // encrypted with a key that the box lacks
)

// Rejection is a fault of the update itself: the same bytes will never do.
// Any other error is a fault of the box, and may pass.
type Rejection struct {
	Reason Reason
	Detail string
}

func (r *Rejection) Error() string { return r.Detail }

// Reject returns a *Rejection with a formatted detail.
func Reject(reason Reason, format string, args ...any) error {
	return &Rejection{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

// ReasonOf returns the reason of the rejection in err's chain, or "" if there is none.
func ReasonOf(err error) Reason {
	if rejection, ok := errors.AsType[*Rejection](err); ok {
		return rejection.Reason
	}
	return ""
}
