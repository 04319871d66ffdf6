// Package ssu takes a system software update (ETSI TS 102 006) from its
// announcement to the slot that a box boots next.
//
// An [Updater] is told what the signalling offers. It verifies each offer's
// signed manifest, downloads the best, asks for approval where that is called
// for, and installs it into the slot that is not running. It remembers what it
// refused, and in the boot variables what the box fell back from. It goes on
// after a power cut. [Slots] confirms or leaves a boot without an Updater.
package ssu

import (
	"crypto"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/ssu/internal/boot"
)

// Device is the box's identity, which an update's manifest must match.
type Device struct {
	OUI             uint32
	HardwareModel   uint16
	HardwareVersion uint16
	SoftwareVersion uint16
}

// Staging says whether an update is stored whole before the spare slot is
// touched. Only one in format 2 can do without.
type Staging string

// The settings of Staging.
const (
	StageIfRoom Staging = "auto"
	StageAlways Staging = "always"
	StageNever  Staging = "never"
)

// Config is what an Updater needs to know of the box.
type Config struct {
	Device Device
	// SoftwareModel, if set, must be the one that a manifest names, if it names one.
	SoftwareModel *uint16
	// Folder is the Updater's own, for its state and one download.
	Folder string
	// MakeRoom, if set, is asked to free bytes on the disk that holds folder,
	// for example by emptying a cache, when that disk is full.
	MakeRoom func(folder string, bytes int64)

	// PublicKeys are those of which one must have signed a manifest.
	PublicKeys []crypto.PublicKey
	// AllowUnsigned lets whoever can transmit replace the box's software.
	AllowUnsigned bool
	// DecryptionKeys are those with which an update in format 2 may be encrypted.
	DecryptionKeys [][32]byte
	// Staging says whether an update is stored in Folder before it is written. Empty is StageIfRoom.
	Staging Staging

	// Slots maps each of the two slots' names to its image targets, and those
	// to devices or files.
	Slots map[string]map[string]string
	// AllowPartial admits an update that lacks an image for some target.
	AllowPartial bool
	// UBootConfig is the fw_env.config of the environment that holds the boot
	// variables. BootFile is a plain file to hold them instead.
	UBootConfig, BootFile string
	// Booted names the running slot. If empty, the kernel command line does.
	Booted string

	// InstallCommand, if set, installs the download in place of the Updater.
	// The file's path replaces the argument "{file}", or else is appended.
	// Without PublicKeys, verification is left to the command.
	InstallCommand []string
	// InstallTimeout ends that command. Zero is an hour.
	InstallTimeout time.Duration
	// MaxBundleSize bounds a download that has no manifest. Zero is 1 GiB.
	MaxBundleSize int64
	// RebootCommand, if set, is run once when an installed update is due.
	RebootCommand []string

	// OnChange, if set, is told of each change of an update, in order, and of
	// progress once a second. It must not block or call the Updater.
	OnChange func(Update)
	// Logger may be nil.
	Logger *zap.Logger
}

func (c *Config) environment() boot.Environment {
	if c.BootFile != "" {
		return boot.File(c.BootFile)
	}
	return boot.UBoot(c.UBootConfig)
}

func (c *Config) decryptionKeys() (keys []bundle.Key) {
	for _, key := range c.DecryptionKeys {
		keys = append(keys, key)
	}
	return keys
}

func (c *Config) external() bool { return len(c.InstallCommand) > 0 }

func (c *Config) admitsUnsigned() bool {
	commandVerifies := c.external() && len(c.PublicKeys) == 0
	return c.AllowUnsigned || commandVerifies
}
