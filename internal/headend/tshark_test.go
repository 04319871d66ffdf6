package headend

import (
	"encoding/xml"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/testkit/airtest"
	"example.com/stbd/internal/testkit/testenv"
)

type pdmlNode struct {
	Name     string     `xml:"name,attr"`
	Show     string     `xml:"show,attr"`
	Children []pdmlNode `xml:",any"`
}

func (n pdmlNode) collect(fields map[string][]string) {
	if !slices.Contains(fields[n.Name], n.Show) {
		fields[n.Name] = append(fields[n.Name], n.Show)
	}
	for _, child := range n.Children {
		child.collect(fields)
	}
}

// dissect returns the values that Wireshark finds for each field. Its DII
// dissector calls valid object carousels malformed, so those are left out.
func dissect(t *testing.T, stream []byte) map[string][]string {
	file := filepath.Join(t.TempDir(), "in.ts")
	if err := os.WriteFile(file, stream, 0o600); err != nil {
		t.Fatal(err)
	}
	pdml, err := exec.CommandContext(t.Context(), testenv.Tool(t, "tshark"), "-n", "-r", file, "-T", "pdml",
		"-Y", "mp2t.pid != 0x1fff && mp2t.pid != 0x200",
		"-o", "mpeg_sect.verify_crc:TRUE", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE").Output()
	if err != nil {
		t.Fatal(err)
	}
	var root pdmlNode
	if err := xml.Unmarshal(pdml, &root); err != nil {
		t.Fatal(err)
	}
	fields := map[string][]string{}
	root.collect(fields)
	return fields
}

func TestWiresharkReadsSignallingAITAndMPE(t *testing.T) {
	app := Application{
		OrganisationID: 11, ID: 0x1AB6, Control: appmgr.Autostart, Priority: 60, Name: "Weather", Entry: "index.html",
		Transports: []AppTransport{{URL: "http://example.com/"}, {Tag: DefaultTag}}, Boundaries: []string{"http://example.org/"},
	}
	datagrams := Each(IPDatagram(fromHex(udp4)), IPDatagram(fromHex(udp6)))
	m := oneService(slices.Concat(must(ObjectCarousel(sampleFolder(0), ObjectOptions{CarouselID: 7})).Components(0x200), []Component{
		must(AITComponent(0x300, AIT{Type: appmgr.TypeHbbTV, Applications: []Application{app}})),
		MPE{Tag: 1}.Component(0x400, datagrams),
		MPE{Tag: 2, LLCSNAP: true}.Component(0x401, datagrams),
	})...)
	m.Services[0].Name, m.NetworkName, m.Start = "Первый", "Net", time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)
	m.NetworkDescriptors = []Descriptor{Linkage(1, 1, 1, 0x09, fromHex("04 12ab34 00"))}
	m.Delivery = []Descriptor{airtest.CableDelivery(474e6, 6_900_000, 256)}
	m.Neighbours = []Transport{{ID: 2, NetworkID: 1, Descriptors: []Descriptor{airtest.TerrestrialDelivery(506e6)}}}
	m.Unlisted = []Component{must(BAT(0xFF00, 0, m.NetworkDescriptors))}

	fields := dissect(t, must(m.For(60*time.Millisecond)))
	if complaints := fields["_ws.expert.message"]; len(complaints) > 0 {
		t.Errorf("complaints: %q", complaints)
	}
	for field, wants := range map[string][]string{
		"mpeg_pat.prog_map_pid":                  {"0x0010", "0x0100"},
		"mpeg_pmt.stream.elementary_pid":         {"0x0200", "0x0300", "0x0400", "0x0401"},
		"mpeg_descr.carousel_identifier.id":      {"0x00000007"},
		"mpeg_descr.data_bcast.id":               {"0x0007", "0x0005"},
		"mpeg_descr.svc.svc_name":                {"Первый"},
		"mpeg_descr.net_name.name":               {"Net"},
		"mpeg_descr.linkage.type":                {"0x09"},
		"mpeg_descr.cable_delivery.freq":         {"474"},
		"mpeg_descr.terr_delivery.centre_freq":   {"506000000"},
		"dvb_bat.bouquet_id":                     {"0xff00"},
		"dvb_ait.app.app_id":                     {"0x1ab6"},
		"dvb_ait.descr.app_name.name":            {"Weather"},
		"dvb_ait.descr.trpt_proto.url_base":      {"http://example.com/"},
		"dvb_ait.descr.sim_app_loc.initial_path": {"index.html"},
		"dvb_data_mpe.dst_mac":                   {"01:00:5e:01:02:03", "33:33:00:01:02:03"},
		"llc.type":                               {"0x0800", "0x86dd"},
		"ip.dst":                                 {"239.129.2.3"},
		"ipv6.dst":                               {"ff0e::1:203"},
		"mpeg_sect.crc.status":                   {"1"},
	} {
		if !slices.Equal(slices.Sorted(slices.Values(fields[field])), slices.Sorted(slices.Values(wants))) {
			t.Errorf("%s is %q, want %q", field, fields[field], wants)
		}
	}
	if utc := strings.Join(fields["dvb_tdt.utc_time"], ""); !strings.Contains(utc, "2026") || !strings.Contains(utc, "05:06:07") {
		t.Errorf("the time is %q", utc)
	}
}
