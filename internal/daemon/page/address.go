package page

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// Address completes the value of --http for net.Listen. A bare "8080" or
// ":8080" is loopback: to serve the network, a host must be named.
func Address(setting string) (string, error) {
	host, port, err := net.SplitHostPort(setting)
	if err != nil {
		host, port = "", setting
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return "", fmt.Errorf("%q is not PORT or HOST:PORT", setting)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port), nil
}

// hostAllowed defeats DNS rebinding, which needs a name: any address passes,
// but of names only localhost and those listed.
func hostAllowed(header string, names []string) bool {
	host, port, err := net.SplitHostPort(header)
	if err != nil {
		host, port, err = net.SplitHostPort(header + ":80")
	}
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return false
	}
	if address, err := netip.ParseAddr(host); err == nil {
		return address.Zone() == ""
	}
	same := func(name string) bool { return name != "" && strings.EqualFold(name, strings.TrimSuffix(host, ".")) }
	return same("localhost") || slices.ContainsFunc(names, same)
}
