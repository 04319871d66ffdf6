package ssu

import (
	"errors"

	"example.com/stbd/ssu/internal/boot"
)

// Update is a snapshot of one update.
type Update struct {
	Notice
	Delivery
	State State `json:"state"`
	// Reason is a word that says why the update was rejected or has failed,
	// and Detail a sentence.
	Reason string `json:"reason,omitempty"`
	Detail string `json:"detail,omitempty"`
	// Prompt is set while the update awaits approval, and tells when to ask
	// (TS 102 006, table 28): at once, only without disturbing, or not before
	// the box has restarted.
	Prompt   Timing   `json:"prompt,omitempty"`
	Progress Progress `json:"progress"`
	// Slot is where an installed update went, and Running tells that the box
	// has booted it.
	Slot    string `json:"slot,omitempty"`
	Running bool   `json:"running,omitempty"`
}

// Delivery says how an update travels, as far as that is known yet.
type Delivery struct {
	// Format is that of its manifest.
	Format    int  `json:"format,omitempty"`
	Delta     bool `json:"delta,omitempty"`
	Encrypted bool `json:"encrypted,omitempty"`
	// RepairPercent is the Offer's.
	RepairPercent int `json:"repair_percent,omitempty"`
	// MethodReason is a clause that says why this Method was taken.
	Method       Method `json:"method,omitempty"`
	MethodReason string `json:"method_reason,omitempty"`
}

// Method is the way by which an update reaches the spare slot.
type Method string

// The methods. With the direct ones, the slot is written while the update is
// Downloading, and Installing is the time in which it is read back.
const (
	Staged        Method = "staged"
	Direct        Method = "direct"
	DirectInOrder Method = "direct_in_order" // a device of the slot takes only a sequential write
)

// State is how far an update has come.
type State string

// The states. A failed update is tried again; a rejected one only when its
// content changes.
const (
	Scheduled        State = "scheduled"
	Downloading      State = "downloading"
	AwaitingApproval State = "awaiting_approval"
	Installing       State = "installing"
	Installed        State = "installed"
	Rejected         State = "rejected"
	Failed           State = "failed"
)

// Reasons beside those of package manifest.
const (
	reasonRolledBack  = "rolled_back"
	reasonSuperseded  = "superseded"
	reasonUnsupported = "unsupported"
	reasonStaging     = "staging"

	reasonDownload    = "download"
	reasonNoSpace     = "no_space"
	reasonUnconfirmed = "unconfirmed"
	reasonInstall     = "install"
	reasonBootLoader  = "boot_loader"
)

var (
	// ErrNotFound tells that no update has the given id.
	ErrNotFound = errors.New("no such update")
	// ErrConflict is wrapped by the error of a request that the present state
	// does not allow.
	ErrConflict = boot.ErrRefused
)
