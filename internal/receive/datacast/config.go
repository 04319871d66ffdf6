package datacast

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"example.com/stbd/internal/format/mpe"
)

// Config is the [mpe] table of the configuration.
type Config struct {
	// Interface names the network interface that gets the datagrams. Without
	// one the daemon does not receive MPE.
	Interface string `toml:"interface"`
	// Mode is "tun", the default, or "tap".
	Mode string `toml:"mode"`
	// MAC, if set, is the only unicast address that is delivered.
	MAC string `toml:"mac"`
	// Groups, if there are any, are the only multicast groups that are delivered.
	Groups []string `toml:"groups"`
}

// Validate names the first setting that is wrong. It opens nothing.
func (c Config) Validate() error {
	const maxInterfaceName = 15
	if len(c.Interface) > maxInterfaceName || strings.ContainsAny(c.Interface, "/:% \t\n\x00") {
		return fmt.Errorf("mpe.interface: %q is not an interface name of at most %d bytes", c.Interface, maxInterfaceName)
	}
	if c.Mode != "" && c.Mode != "tun" && c.Mode != "tap" {
		return fmt.Errorf(`mpe.mode: %q is neither "tun" nor "tap"`, c.Mode)
	}
	_, err := c.filter()
	return err
}

func (c Config) filter() (mpe.Filter, error) {
	var filter mpe.Filter
	if c.MAC != "" {
		mac, err := net.ParseMAC(c.MAC)
		if err != nil || len(mac) != len(mpe.MAC{}) {
			return filter, fmt.Errorf("mpe.mac: %q is not an address like 02:00:5e:10:20:30", c.MAC)
		}
		filter.Own = new(mpe.MAC(mac))
	}
	for _, text := range c.Groups {
		group, err := netip.ParseAddr(text)
		if err != nil || !group.IsMulticast() {
			return filter, fmt.Errorf("mpe.groups: %q is not a multicast address", text)
		}
		filter.Groups = append(filter.Groups, group.Unmap().WithZone(""))
	}
	return filter, nil
}
