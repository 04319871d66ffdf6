package install

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
	"example.com/stbd/ssu/internal/flash"
)

// Check says whether the update could be installed now, from its manifest alone.
// It changes nothing. It returns boot.ErrUnconfirmed only if nothing else is wrong.
func (in *Installer) Check(ctx context.Context, m *manifest.Manifest) error {
	in.probing.Lock()
	defer in.probing.Unlock()
	_, _, err := in.check(ctx, m)
	return err
}

// CheckSlots says why no update at all could be written. It changes nothing.
func (in *Installer) CheckSlots() error {
	in.probing.Lock()
	defer in.probing.Unlock()
	if in.selector == nil || in.busy {
		return in.unknownSlot
	}
	devices, err := in.findDevices(in.selector.Other)
	if err != nil {
		return err
	}
	for _, target := range slices.Sorted(maps.Keys(devices)) {
		capacity, err := in.roomOn(devices[target])
		if err == nil && capacity == 0 {
			err = fmt.Errorf("%s has no room at all", devices[target].Path)
		}
		if err != nil {
			return fmt.Errorf("slot %s: %w", in.selector.Other, err)
		}
	}
	return nil
}

// check also returns the idle slot's devices, by target.
func (in *Installer) check(ctx context.Context, m *manifest.Manifest) (map[string]flash.Device, boot.Status, error) {
	status, err := in.Status(ctx)
	if err != nil {
		return nil, status, err
	}
	if err := in.checkTargets(m, status.Other); err != nil {
		return nil, status, err
	}
	devices, err := in.findDevices(status.Other)
	if err != nil {
		return nil, status, err
	}
	for _, image := range m.Images {
		if err := in.checkDevice(devices[image.Target], image); err != nil {
			return nil, status, fmt.Errorf("slot %s: %w", status.Other, err)
		}
	}
	if err := in.CheckBase(ctx, m); err != nil {
		return nil, status, err
	}
	if !status.Confirmed {
		return nil, status, boot.ErrUnconfirmed
	}
	return devices, status, nil
}

func (in *Installer) checkTargets(m *manifest.Manifest, slot string) error {
	if len(m.Images) == 0 {
		return manifest.Reject(manifest.ReasonManifest, "the update has no image")
	}
	stale := maps.Clone(in.config.Slots[slot])
	for _, image := range m.Images {
		if _, ok := stale[image.Target]; !ok {
			return manifest.Reject(manifest.ReasonTarget, "slot %s has no target %q", slot, image.Target)
		}
		delete(stale, image.Target)
	}
	if len(stale) > 0 && !in.config.AllowPartial {
		return manifest.Reject(manifest.ReasonTarget, "the update has no image for %q, so slot %s would mix two versions",
			slices.Sorted(maps.Keys(stale)), slot)
	}
	return nil
}

// findDevices returns the devices of a slot, once it is sure that no two targets of either slot share storage.
func (in *Installer) findDevices(wanted string) (map[string]flash.Device, error) {
	type labelled struct {
		flash.Device
		label string
	}
	var seen []labelled
	devices := map[string]flash.Device{}
	for _, slot := range in.config.slotNames() {
		for _, target := range slices.Sorted(maps.Keys(in.config.Slots[slot])) {
			device, err := flash.Find(in.config.Slots[slot][target])
			if err != nil {
				return nil, fmt.Errorf("slot %s: %w", slot, err)
			}
			label := fmt.Sprintf("%s of slot %s (%s)", target, slot, device.Path)
			if at := slices.IndexFunc(seen, func(s labelled) bool { return s.Overlaps(device) }); at >= 0 {
				return nil, fmt.Errorf("%s and %s are on the same device", seen[at].label, label)
			}
			seen = append(seen, labelled{device, label})
			if slot == wanted {
				devices[target] = device
			}
		}
	}
	return devices, nil
}

// roomOn returns a device's capacity, once it is sure that nothing else needs the device.
func (in *Installer) roomOn(device flash.Device) (int64, error) {
	for _, place := range boot.Places(in.config.Environment) {
		if holder, err := flash.Find(place.Path); err == nil && device.OverlapsPart(holder, place.Offset, place.Size) {
			return 0, fmt.Errorf("%s holds the boot environment (%s at %#x)", device.Path, place.Path, place.Offset)
		}
	}
	if err := device.CheckUnused(); err != nil {
		return 0, err
	}
	return device.Capacity()
}

func (in *Installer) checkDevice(device flash.Device, image manifest.Image) error {
	capacity, err := in.roomOn(device)
	if err != nil {
		return err
	}
	if image.Size > capacity {
		return manifest.Reject(manifest.ReasonTooLarge, "%s has %d bytes, and %s holds %d", cmp.Or(image.Module, image.Target), image.Size, device.Path, capacity)
	}
	return nil
}
