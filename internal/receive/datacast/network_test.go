package datacast

import (
	"bytes"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/internal/testkit/airtest"
)

func TestOrdinarySocketsReceiveMPE(t *testing.T) {
	if !airtest.InNamespace(t) {
		return
	}
	for _, mode := range []string{"tun", "tap"} {
		t.Run(mode, func(t *testing.T) { receiveOnSockets(t, mode) })
	}
	if _, err := NewLive(nil, nil, zap.NewNop(), Config{Interface: "lo"}); err == nil || !strings.Contains(err.Error(), "another mode") {
		t.Errorf("on an interface of another kind: %v", err)
	}
}

func receiveOnSockets(t *testing.T, mode string) {
	name := "dvb" + mode
	source := &airtest.Counting{Software: demux.NewSoftware(nil)}
	air := airtest.New(source.Feed)
	live, err := NewLive(source, loop.New(), zap.NewNop(), Config{Interface: name, Mode: mode, MAC: "02:00:5e:10:20:30"})
	if err != nil {
		t.Fatal(err)
	}
	defer live.Close()
	if output, err := exec.Command("ip", "address", "add", "192.0.2.2/24", "dev", name).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	twoBytes := &si.Stream{PID: mpePID, Kind: si.KindMPE, DataBroadcastID: si.BroadcastMPE, Selector: []byte{0x57, 17}}
	live.Follow(airtest.Service(si.PIDNull, twoBytes), 1)
	payload := bytes.Repeat([]byte("multicast "), 900)
	for mac, address := range map[string]string{
		"000000000203": "239.1.2.3:5000", "000000000001": "[ff05::1:1]:5001", "000000002030": "192.0.2.2:5002",
	} {
		to := netip.MustParseAddrPort(address)
		socket := listen(t, name, to)
		air.Sections(mpePID, airtest.Addressable("000000002031", airtest.Plain, airtest.UDP(netip.MustParseAddrPort("192.0.2.2:5002"), nil))...)
		air.Sections(mpePID, airtest.MPE(mac, airtest.Plain, airtest.UDP(to, payload))...)
		got := make([]byte, 1<<16)
		if n, err := socket.Read(got); err != nil || !bytes.Equal(got[:n], payload) {
			t.Errorf("%s: %d bytes, %v", address, n, err)
		}
	}
	live.Close()
	if stats, filters := live.Stats(), source.Open; stats != (Stats{Datagrams: 6, DatagramsFiltered: 3, DatagramsDelivered: 3}) || filters != 0 {
		t.Errorf("%+v, %d filters", stats, filters)
	}
	if _, err := net.InterfaceByName(name); err == nil {
		t.Error("the interface outlived Close")
	}
}

func listen(t *testing.T, name string, address netip.AddrPort) (socket *net.UDPConn) {
	device, err := net.InterfaceByName(name)
	switch local := net.UDPAddrFromAddrPort(address); {
	case err != nil:
	case address.Addr().IsMulticast():
		socket, err = net.ListenMulticastUDP("udp", device, local)
	default:
		socket, err = net.ListenUDP("udp", local)
	}
	if err == nil {
		err = socket.SetDeadline(time.Now().Add(10 * time.Second))
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	return socket
}
