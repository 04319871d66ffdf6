package update_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/testkit/airtest"
)

var hexOf = airtest.Hex

// onPID is a section and where it is sent.
type onPID struct {
	pid     uint16
	section []byte
}

func sent(sections ...onPID) (stream []byte) {
	air := airtest.New(func(packet []byte) { stream = append(stream, packet...) })
	for _, s := range sections {
		air.Sections(s.pid, s.section)
	}
	return stream
}

func sized(bits int, hex string) string {
	return fmt.Sprintf("%0*x %s", bits/4, len(hexOf("%s", hex)), hex)
}

func patOfService1() onPID {
	return onPID{si.PIDPAT, airtest.Section(si.TablePAT, hexOf("0001 c1 00 00 0001 e100"))}
}

func pmtOf(service uint16, streams string) onPID {
	return onPID{0xFF + service, airtest.Section(si.TablePMT, hexOf("%04x c1 00 00 ffff f000 %s", service, streams))}
}

const (
	tableStream    = "05 e301 f00b 6609 000a 06 12ab34 f2 c0 00"
	carouselStream = "0b e300 f00b 6609 000a 06 12ab34 f1 c0 00"
	// forTheBox is a compatibility descriptor for hardware model 5, version 2.
	forTheBox = "000d 0001 01 09 01 12ab34 0005 0002 00"
	// soundHeader is that of the only section of a current UNT of OUI 12ab34.
	soundHeader = "018d c1 00 00"
)

func untOf(header, platforms string) onPID {
	return onPID{tablePID, airtest.Section(0x4B, hexOf("%s 12ab34 ff f000 %s", header, platforms))}
}

func platformOf(operational string) string {
	return forTheBox + sized(16, "f000 f"+sized(12, operational))
}

func dsiOf(groups ...string) onPID {
	list := fmt.Sprintf("%04x %s 0000", len(groups), strings.Join(groups, ""))
	body := strings.Repeat("ff", 20) + "0000" + sized(16, list)
	return onPID{carouselPID, airtest.Section(0x3B, hexOf("0000 c1 00 00 1103 1006 80000000 ff 00 %s", sized(16, body)))}
}

const groupForTheBox = "80000002 00001000" + forTheBox + "0000"

func TestTheSurveySaysWhyNoUpdateShows(t *testing.T) {
	byURI := platformOf(fmt.Sprintf("0d%s", sized(8, fmt.Sprintf("0000 %x", "http://example.com/manifest.json"))))
	for want, c := range map[string]struct {
		streams string
		section onPID
	}{
		"unt: its action_type is 0x02":                  {tableStream, untOf("028d c1 00 00", byURI)},
		"unt: its OUI_hash is 0x00, and must be 0x8d":   {tableStream, untOf("0100 c1 00 00", byURI)},
		"unt: its current_next_indicator":               {tableStream, untOf("018d c0 00 00", byURI)},
		"unt: its section 1 comes after its last":       {tableStream, untOf("018d c1 01 00", byURI)},
		"unt: only 1 of the 3 sections of version 4":    {tableStream, untOf("018d c9 00 02", byURI)},
		"unt: the rest of a section is lost":            {tableStream, untOf(soundHeader, "00ff")},
		"unt: it lists no update":                       {"", untOf(soundHeader, "")},
		"unt: the PMT announces it, but no section":     {tableStream, patOfService1()},
		"carousel: the PMT announces it, but no DSI":    {carouselStream, patOfService1()},
		"carousel: its DSI lists no group":              {carouselStream, dsiOf()},
		"pmt: its entry in the PMT names no OUI and no": {"0b e300 f004 6602 000a", patOfService1()},
	} {
		s := surveyOf(t, update.Config{}, sent(patOfService1(), pmtOf(1, c.streams), c.section))
		if faults := s.Faults(); len(faults) != 1 || !strings.HasPrefix(faults[0].Of+": "+faults[0].Why, want) || len(s.Sightings()) > 0 {
			t.Errorf("got %+v and %+v, want %q", faults, s.Sightings(), want)
		}
	}
	s := surveyOf(t, update.Config{}, sent(patOfService1(), pmtOf(1, tableStream), untOf(soundHeader, byURI)))
	if found := s.Sightings(); len(s.Faults())+len(s.Skipped()) > 0 || len(found) != 1 || found[0].Why != "" || found[0].Hidden {
		t.Errorf("a sound table gives %+v, %+v and %v", found, s.Faults(), s.Skipped())
	}
}

func TestTheSurveySaysWhatKeepsEveryBoxFromAnUpdate(t *testing.T) {
	located := untOf(soundHeader, platformOf("0304 000a 0007"))
	for want, sections := range map[string][]onPID{
		"no PMT or UNT leads to its group": {dsiOf(groupForTheBox)},
		"no PMT signals a UNT":             {patOfService1(), pmtOf(1, "05 e301 f000"), located},
		"the PAT omits service 2":          {patOfService1(), pmtOf(2, carouselStream), dsiOf(groupForTheBox)},
		"the association tag 0x0007":       {patOfService1(), pmtOf(1, tableStream), located},
		"no DSI on PID 0x0300":             {patOfService1(), pmtOf(1, tableStream+"0b e300 f003 520107"), located},
		"no DII with its modules":          {patOfService1(), pmtOf(1, tableStream+"0b e300 f003 520107"), dsiOf(groupForTheBox), located},
		"ffffff is not a time of day": {
			patOfService1(), pmtOf(1, tableStream), untOf(soundHeader, platformOf("010e ffffffffff e9c4120000 00 000000")),
		},
	} {
		for _, config := range []update.Config{{}, {Device: newBox(t).options.Config.Device}} {
			found := survey(t, config, sent(sections...))
			if len(found) != 1 || !strings.Contains(found[0].Why, want) || found[0].OUI != oui || len(found[0].Schedule) > 0 {
				t.Errorf("got %+v, want %q", found, want)
			}
		}
	}
}

func TestAPlainDataCarouselIsNoUpdate(t *testing.T) {
	if found := survey(t, update.Config{}, sent(dsiOf("80000002 00001000 0000 0000"))); len(found) > 0 {
		t.Errorf("got %+v", found)
	}
}

func TestTheSurveyListsLinkages(t *testing.T) {
	const toUs, toOthers, scan = "4a0c 0001 0000 0001 09 04 12ab34 00", "4a0c 0002 0000 0009 09 04 999999 00", "4a08 0003 0000 0000 0a 02"
	network := func(pid uint16, tableID byte, id uint16, first, second string) onPID {
		return onPID{pid, airtest.Section(tableID, hexOf("%04x c1 00 00 f%s f%s", id, sized(12, first), sized(12, "0001 0000 f"+sized(12, second))))}
	}
	s := surveyOf(t, update.Config{Device: newBox(t).options.Config.Device}, sent(patOfService1(), pmtOf(1, "1b e200 f000"),
		network(si.PIDNIT, si.TableNIT, 1, toUs+toOthers, scan), network(si.PIDSDT, si.TableBAT, 0xC01D, toUs+scan, "")))
	var got []string
	for _, l := range s.Linkages() {
		got = append(got, fmt.Sprintf("%s %s %d %x %t: %.20s", l.Table, l.Type, l.TransportStreamID, l.OUIs, l.ForThisBox != nil && *l.ForThisBox, l.Why))
	}
	want := []string{
		"NIT ssu 1 [12ab34] true: the service's PMT si", "NIT ssu 2 [999999] false: ", "NIT scan 3 [] false: a box looks only in ",
		"BAT 0xc01d ssu 1 [12ab34] true: of the BATs, a box f", "BAT 0xc01d scan 3 [] false: ",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestABoxCountsItsUnusableTables(t *testing.T) {
	onBox(t, func(t *testing.T, b *box) {
		b.feed(slices.Concat(streamOf(multiplexOf(tableOf().Listing())), headend.Packetize(tablePID, untOf("0100 c1 00 00", "").section)))
		if counts := b.Skipped(); len(counts) != 1 || !strings.Contains(counts[0].First, "OUI_hash") {
			t.Errorf("got %v", counts)
		}
	})
}
