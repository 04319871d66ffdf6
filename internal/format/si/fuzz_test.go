package si

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

func FuzzText(f *testing.F) {
	for text := range standardTexts {
		f.Add([]byte(text))
	}
	for digits := range aribTexts {
		f.Add(unhex(digits))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, charset := range []Charset{"", arib, abnt, utf16BE, gb18030, "windows-1251"} {
			decoder := TextDecoder{Default: charset}
			text := decoder.Decode(data)
			if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) || norm.NFC.String(text) != text {
				t.Errorf("%s gave %q", charset, text)
			}
			if name := decoder.FileName(data); !utf8.ValidString(name) {
				t.Errorf("%s gave the name %q", charset, name)
			}
		}
	})
}

func FuzzDescriptors(f *testing.F) {
	f.Add(unhex("1306 00000009 0105  140d 000b 0000 08 80000000 ffffffff  150b 04 0001 0002 0007 0003 2222  6f03 8010e5"))
	f.Add(unhex("7f12 04 02 8001 03 00 0001 02d34440 05 01 02df7940  6205 ff 02d34440"))
	f.Add(unhex("430b 01175725 0300 0e 02750009  7905 c0 fc0001 2a  fa04 5a56 0cf0  4806 01 0150 025456"))
	f.Add(unhex("6609 000a 06 12ab34 f2 c0 00  640a 0005 21 02 d701 656e67 00  fd02 000c  4a07 0007 2222 0009 09"))
	f.Fuzz(func(t *testing.T, data []byte) {
		ds, err := ParseDescriptors(data)
		size := 0
		for _, d := range ds {
			size += 2 + len(d.Data)
		}
		if (err == nil) != (size == len(data)) {
			t.Errorf("read %d of %d bytes, with error %v", size, len(data), err)
		}
		tables := oneService(PMTStream{0x05, 1, ds}, PMTStream{0x06, 2, ds}, PMTStream{0x0D, 3, ds})
		tables.SDT, tables.TSDT = describedAs(ds), ds
		tables.NIT = &Network{Descriptors: ds, Transports: []Transport{{7, 0x2222, ds}}}
		m := tables.Multiplex(TextDecoder{})
		m.Delivery()
		ds.Linkages()
		ds.DeferredTags()
		ds.ApplicationTypes()
		ds.MaximumBitrate()
		ds.SmoothingBuffer()
	})
}

func FuzzTables(f *testing.F) {
	for _, digits := range []string{patPayload, pmtPayload, sdtPayload, eitPayload, nitPayload, vctPayload, "70 7005 c079124500"} {
		f.Add(unhex(digits))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _, _ = new(Collector).Add(0, data)
		_, _ = ParseTimeTable(data)
		s := Section{Extension: 7, Payload: data}
		_, _ = ParseEIT(s)
		_, _ = ParseSTT(s)
		pmt, _ := ParsePMT(s)
		sdt, _ := ParseSDT(s)
		nit, _ := ParseNetwork(s)
		vct, _ := ParseVCT(s)
		cat, _ := ParseDescriptorTable(s)
		pat, _ := ParsePAT(s)
		tables := Tables{PMTs: map[Program]PMT{{1, 0x100}: pmt}, SDT: &sdt, NIT: &nit, TVCT: &vct, CAT: cat}
		for _, tables.PAT = range []*PAT{nil, &pat} {
			m := tables.Multiplex(TextDecoder{})
			for _, service := range m.Services {
				if m.Service(service.ID) != service {
					t.Errorf("service %d is listed twice", service.ID)
				}
				m.Resolve(service.ID, 0x0A)
			}
		}
	})
}
