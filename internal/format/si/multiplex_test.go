package si

import (
	"testing"
	"time"
)

func TestKinds(t *testing.T) {
	for _, c := range []struct {
		streamType uint8
		pmt, si    string
		want       Kind
	}{
		{0x1B, "", "", KindVideo},
		{0x0F, "", "", KindAudio},
		{0x06, "6a01 00", "", KindAudio},
		{0x06, "7f02 1500", "", KindAudio},
		{0x06, "0504 4f707573", "", KindAudio},
		{0x06, "5600 6602 0002", "", KindTeletext},
		{0x06, "5900", "", KindSubtitles},
		{0x06, "", "", KindUnknown},
		{0x06, "2403 010007", "", KindAuxiliaryData},
		{0x05, "6f00", "", KindAIT},
		{0x88, "6602 0001", "", KindPipe},
		{0x06, "6602 0002", "", KindAsyncStream},
		{0x06, "6602 0003", "", KindSyncStream},
		{0x06, "6602 0004", "", KindSynchronisedStream},
		{0x0D, "6602 0005", "", KindMPE},
		{0x0A, "", "", KindMPE},
		{0x06, "7f04 11000000", "", KindT2MI},
		{0x86, "", "", KindSplice},
		{0x86, "0504 48444d56", "", KindAudio}, // DTS-HD, under HDMV
		{0x86, "0504 48444d56 0504 43554549", "", KindSplice},
		{0x80, "0504 48444d56", "", KindAudio},
		{0x90, "0504 48444d56", "", KindSubtitles},
		{0x0B, "6602 0006", "", KindDataCarousel},
		{0x0B, "6602 7777 6602 0123", "", KindObjectCarousel},
		{0x0B, "1305 00000001 00", "", KindObjectCarousel},
		{0x0B, "", "", KindDSMCC},
		{0x0C, "6602 0123", "", KindStreamEvents},
		{0x0B, "6609 000a 06 12ab34 f1 c0 00", "", KindSSU},
		{0x0B, "6609 000a 06 12ab34 f2 c0 00", "", KindSSU},
		{0x05, "6609 000a 06 12ab34 f2 c0 00", "", KindUNT},
		{0x05, "6602 000a", "", KindUNT},
		{0x05, "6602 000b", "", KindIPNotification},
		{0x06, "5201 21", "6408 0003 21 00 656e67 00", KindSyncStream},
		{0x06, "5201 22", "6408 0003 21 00 656e67 00", KindUnknown},
		{0x90, "", "6408 0001 00 00 656e67 00", KindPipe},
		{0x0D, "", "6408 0003 00 00 656e67 00", KindDSMCC},
		{0x81, "", "", KindUnknown}, // ATSC's type, in DVB
		{0x81, "0504 41432d33", "", KindAudio},
		{0x82, "0504 47413934", "", KindSubtitles},
		{0x0D, "fd04 000c 3fff", "", KindDataCarousel},
		{0x0D, "5f04 00000028 fd04 000c 3fff", "", KindDSMCC},
		{0x06, "fd03 0008 3d", "", KindSubtitles},
		{0x05, "fd02 00a3", "", KindAIT},
	} {
		stream := PMTStream{Type: c.streamType, PID: 0x200, Descriptors: loop(c.pmt)}
		bySDT, byEIT := oneService(stream), oneService(stream)
		bySDT.SDT = describedAs(loop(c.si))
		byEIT.OtherSI, byEIT.Events = true, map[uint16]Descriptors{1: loop(c.si)}
		for _, tables := range []*Tables{bySDT, byEIT} {
			if got := tables.Multiplex(TextDecoder{}).Service(1).Stream(0x200).Kind; got != c.want {
				t.Errorf("type %#02x with %q and %q is %s, want %s", c.streamType, c.pmt, c.si, got, c.want)
			}
		}
	}
}

func TestCarouselBesideUNT(t *testing.T) {
	m := oneService(PMTStream{0x05, 0x300, loop("6602 000a")}, PMTStream{0x0B, 0x301, loop("5201 21")}).Multiplex(TextDecoder{})
	equal(t, m.Service(1).Component(0x21).Kind, KindSSU)
}

func TestSelectorFromSDT(t *testing.T) {
	tables := oneService(PMTStream{0x0D, 0x300, loop("5201 21 6602 0005")})
	tables.SDT = describedAs(loop("640a 0005 21 02 d701 656e67 00"))
	equal(t, tables.Multiplex(TextDecoder{}).Service(1).Stream(0x300).Selector, unhex("d701"))
}

func TestScrambled(t *testing.T) {
	tables := oneService(PMTStream{0x1B, 0x200, loop("0904 0b00 e050")}, PMTStream{0x0B, 0x201, nil})
	service := tables.Multiplex(TextDecoder{}).Service(1)
	equal(t, []bool{service.Scrambled, service.Streams[0].Scrambled, service.Streams[1].Scrambled}, []bool{true, true, false})

	tables.PMTs[Program{1, 0x100}] = PMT{Descriptors: loop("0904 0005 e050"), Streams: []PMTStream{{0x02, 0x200, nil}, {0x06, 0x201, loop("0904 0005 ffff")}}}
	service = tables.Multiplex(TextDecoder{}).Service(1)
	equal(t, []bool{service.Streams[0].Scrambled, service.Streams[1].Scrambled}, []bool{true, false})
}

func TestResolve(t *testing.T) {
	m := (&Tables{
		PAT: &PAT{TransportStreamID: 7, Programs: []Program{{1, 0x100}, {2, 0x100}}},
		PMTs: map[Program]PMT{
			{1, 0x100}: {
				Descriptors: loop("150b 04 020a 0030 0007 0002 2222  1509 02 030a 0008 0002 2222"),
				Streams:     []PMTStream{{0x0B, 0x200, loop("5201 0a")}, {0x0B, 0x201, loop("1405 010a 0100 00")}},
			},
			{2, 0x100}: {Descriptors: loop("1509 02 0030 0007 0001 2222"), Streams: []PMTStream{{0x0B, 0x300, loop("5201 0a")}}},
		},
	}).Multiplex(TextDecoder{})
	for _, c := range []struct {
		what              string
		service, tag, pid uint16
	}{
		{"component tag", 1, 0x000A, 0x200},
		{"low byte", 1, 0x770A, 0x200},
		{"association tag first", 1, 0x010A, 0x201},
		{"the same tag in another service", 2, 0x000A, 0x300},
		{"deferred", 1, 0x020A, 0x300},
		{"deferred to another multiplex", 1, 0x030A, 0},
		{"deferred in a circle", 1, 0x0030, 0},
		{"unknown tag", 1, 0x0055, 0},
		{"unknown service", 3, 0x000A, 0},
	} {
		var pid uint16
		if service, stream := m.Resolve(c.service, c.tag); stream != nil {
			pid = service.Stream(stream.PID).PID
		}
		if pid != c.pid {
			t.Errorf("%s: PID %#x, want %#x", c.what, pid, c.pid)
		}
	}
}

func TestATagThatIsGivenTwiceGoesToDSMCC(t *testing.T) {
	service := new(Service)
	for _, streamType := range []uint8{0x04, StreamEvents, StreamDSMCC, StreamCarousel} {
		service.Streams = append(service.Streams, &Stream{Type: streamType, HasComponentTag: true, ComponentTag: 5, AssociationTags: []uint16{0x100}})
		if a, b := service.Resolve(5).Type, service.Resolve(0x100).Type; a != streamType || b != streamType {
			t.Errorf("types %#x and %#x go before %#x", a, b, streamType)
		}
	}
}

func TestReplaces(t *testing.T) {
	known := Multiplex{HasPAT: true, TransportStreamID: 1, OriginalNetworkID: 1}
	for what, c := range map[string]struct {
		before, after Multiplex
		want          bool
	}{
		"the first PAT":       {Multiplex{}, known, false},
		"a PAT after an SDT":  {Multiplex{HasSDT: true, TransportStreamID: 2}, known, false},
		"the first SDT":       {Multiplex{HasPAT: true, TransportStreamID: 1}, known, false},
		"another stream":      {known, Multiplex{HasPAT: true}, true},
		"another network":     {known, Multiplex{HasPAT: true, TransportStreamID: 1, OriginalNetworkID: 2}, true},
		"another SDT, no PAT": {Multiplex{HasSDT: true, TransportStreamID: 2}, Multiplex{HasSDT: true}, true},
	} {
		if got := c.after.Replaces(&c.before); got != c.want {
			t.Errorf("%s: %t", what, got)
		}
	}
}

func TestSystems(t *testing.T) {
	const dvbT, isdbT = "5a0b 02d34440 1f 82 5a ffffffff", "fa04 5a56 0cf0"
	bml := oneService(PMTStream{0x0D, 0x200, loop("fd02 000c")}).PMTs
	mixed := map[Program]PMT{{1, 0x100}: bml[Program{1, 0x100}], {2, 0x101}: {Streams: []PMTStream{{0x06, 0x300, loop("5600")}}}}
	named := func(name string) *SDT {
		return describedAs(Descriptors{{TagService, append([]byte{1, 0, byte(len(name))}, name...)}})
	}
	for what, c := range map[string]struct {
		tables Tables
		want   Systems
		region Region
	}{
		"bare MPEG":             {*oneService(PMTStream{Type: 0x1B}), 0, ""},
		"SDT":                   {Tables{SDT: named("A")}, DVB, ""},
		"DVB descriptor":        {*oneService(PMTStream{0x06, 1, loop("5900")}), DVB, ""},
		"PSIP":                  {Tables{OtherPSIP: true}, ATSC, ""},
		"PSIP and SDT":          {Tables{TVCT: new(VCT), SDT: named("A")}, ATSC | DVB, ""},
		"GA94":                  {Tables{PMTs: map[Program]PMT{{}: {Descriptors: loop("0504 47413934")}}}, ATSC, ""},
		"AC-3 in ATSC":          {*oneService(PMTStream{0x81, 1, loop("0504 41432d33 5201 01")}), ATSC, ""},
		"AC-3 in DVB":           {*oneService(PMTStream{0x06, 1, loop("0504 41432d33 6a01 00")}), DVB, ""},
		"TSDT of all three":     {Tables{TSDT: loop("050a 49545552 00000514 ffff"), Country: "JPN"}, ATSC | DVB | ISDB, Japan},
		"TSDT of A and B":       {Tables{TSDT: loop("050a 49545552 00000514 dfff")}, ATSC | DVB, ""},
		"TSDT of DVB":           {Tables{TSDT: loop("6703 445642")}, DVB, ""},
		"private 0xFD in DVB":   {Tables{PMTs: bml, NIT: transmitted(dvbT)}, DVB, ""},
		"private 0xFA in DVB":   {Tables{NIT: transmitted(dvbT + isdbT)}, DVB, ""},
		"system management":     {Tables{NIT: &Network{Descriptors: loop("fe02 0301")}, Country: "BRA"}, ISDB, Brazil},
		"Japanese network id":   {Tables{SDT: &SDT{OriginalNetworkID: 0x7FE0}}, ISDB, Japan},
		"logo":                  {Tables{SDT: describedAs(loop("cf03 02 fe01")), Country: "ARG"}, ISDB, Brazil},
		"Latin name":            {Tables{NIT: transmitted(isdbT), SDT: named("TV S\xE3o Paulo")}, ISDB, Brazil},
		"capitals":              {Tables{NIT: transmitted(isdbT), SDT: named("BAND")}, ISDB, Brazil},
		"shifted name":          {Tables{NIT: transmitted(isdbT), SDT: named("\x0ENHK\x0FAm9g")}, ISDB, Japan},
		"kanji name":            {Tables{PMTs: bml, SDT: named("Am9g")}, ISDB, Japan},
		"kana name":             {Tables{PMTs: bml, SDT: named("\xC6\xEC\xD3")}, ISDB, Japan},
		"katakana by its row":   {Tables{PMTs: bml, SDT: named("%F%9%H")}, ISDB, Japan},
		"katakana by a shift":   {Tables{PMTs: bml, SDT: named("\x1B\x7C\xC6\xEC\xD3")}, ISDB, Japan},
		"narrow digit":          {Tables{PMTs: bml, SDT: named("Am9g\x89\x0E1")}, ISDB, Japan},
		"ISDB beside a TSDT":    {Tables{PMTs: bml, TSDT: loop("6703 445642")}, DVB | ISDB, ""},
		"a service of each":     {Tables{PMTs: mixed, SDT: named("A")}, DVB | ISDB, ""},
		"ISDB with PSIP beside": {Tables{PMTs: bml, OtherPSIP: true}, ATSC | ISDB, Japan},
	} {
		if m := c.tables.Multiplex(TextDecoder{}); m.Systems != c.want || m.Region != c.region {
			t.Errorf("%s: %v %q, want %v %q", what, m.Systems.Names(), m.Region, c.want.Names(), c.region)
		}
	}
	equal(t, (ATSC | ISDB).Names(), []string{"atsc", "isdb"})
}

func TestRegionSetsTextAndClock(t *testing.T) {
	noon := time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	for country, want := range map[string]struct {
		name string
		hour int
	}{"JPN": {"ゅら", 3}, "BRA": {"åé", 15}} {
		tables := Tables{NIT: transmitted("fa02 5a56"), SDT: describedAs(loop("4805 01 00 02 e5e9")), Country: country}
		m := tables.Multiplex(TextDecoder{})
		equal(t, m.Service(1).Name, want.name)
		equal(t, m.UTC(noon).Hour(), want.hour)
		equal(t, present(m.Delivery()).System, ISDBT)
	}
}

func TestServicesAreBounded(t *testing.T) {
	pat := new(PAT)
	for number := range uint16(2 * MaxServices) {
		pat.Programs = append(pat.Programs, Program{number + 1, 0x100})
	}
	equal(t, len((&Tables{PAT: pat}).Multiplex(TextDecoder{}).Services), MaxServices)
}
