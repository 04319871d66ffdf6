package flash

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

var errNotStorage = errors.New("not an MTD device, a UBI volume, a block device or a file")

// system is where the kernel describes devices and mounts.
type system struct{ sysfs, mountinfo string }

var host = system{sysfs: "/sys", mountinfo: "/proc/self/mountinfo"}

// node is a device's folder in sysfs, with links resolved.
type node string

func (s system) node(path string) (node, error) {
	resolved, err := filepath.EvalSymlinks(filepath.Join(s.sysfs, path))
	if err != nil {
		return "", fmt.Errorf("look the device up in sysfs: %w", err)
	}
	return node(resolved), nil
}

func (s system) nodeOf(stat *unix.Stat_t) (node, error) {
	device := uint64(stat.Rdev) //nolint:unconvert // 32 bits on MIPS
	number := fmt.Sprintf("%d:%d", unix.Major(device), unix.Minor(device))
	switch stat.Mode & unix.S_IFMT {
	case unix.S_IFBLK:
		return s.node("dev/block/" + number)
	case unix.S_IFCHR:
		return s.node("dev/char/" + number)
	}
	return "", errNotStorage
}

// nodes lists the devices of a class, of which there may be none.
func (s system) nodes(class string) []node {
	entries, _ := os.ReadDir(filepath.Join(s.sysfs, "class", class))
	var nodes []node
	for _, entry := range entries {
		if n, err := s.node(filepath.Join("class", class, entry.Name())); err == nil {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (n node) name() string                 { return filepath.Base(string(n)) }
func (n node) parent() node                 { return node(filepath.Dir(string(n))) }
func (n node) path(attribute string) string { return filepath.Join(string(n), attribute) }
func (n node) isMTD() bool                  { return n.has("erasesize") }
func (n node) isUBIVolume() bool            { return n.has("reserved_ebs") }

func (n node) has(attribute string) bool {
	_, err := os.Stat(n.path(attribute))
	return err == nil
}

// text returns an attribute, or "" if the device lacks it.
func (n node) text(attribute string) string {
	if n == "" {
		return ""
	}
	data, _ := os.ReadFile(n.path(attribute))
	return strings.TrimSuffix(string(data), "\n")
}

// pair returns two numeric attributes.
func (n node) pair(first, second string) (a, b int64, err error) {
	a, errA := strconv.ParseInt(n.text(first), 10, 64)
	b, errB := strconv.ParseInt(n.text(second), 10, 64)
	if errA != nil || errB != nil {
		return 0, 0, fmt.Errorf("%s does not give its %s and %s", n, first, second)
	}
	return a, b, nil
}
