package check

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/demux"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/testkit/airtest"
)

func plain() *stream { return lawful(0x1B, "") }

func atsc() *stream {
	return plain().change(func(s *stream) {
		delete(s.tracks, "nit")
		s.setPMT("0504 47413934", "")
	})
}

func isdb(streams string) *stream {
	return plain().with("nit", 2000, table(si.PIDNIT, si.TableNIT, "f004 fe020301 f000")).change(func(s *stream) { s.setPMT("", streams) })
}

func damaged(damage func(data []byte)) *stream {
	return plain().change(func(s *stream) {
		s.damage = func(data []byte) []byte {
			damage(data[2003*demux.PacketSize:]) // the second NIT
			return data
		}
	})
}

func control(message dsmcc.Control) []byte {
	section, _ := message.Section()
	return packet(dataPID, append([]byte{0}, section...))
}

func carousel() *stream {
	return lawful(0x0B, "6602 000a").with("dsi", 5000, control(&dsmcc.DSI{TransactionID: 0x80000000})).
		with("dii", 1000, control(&dsmcc.DII{TransactionID: 0x80000002, DownloadID: 1})).with("dii2", 1000, control(&dsmcc.DII{TransactionID: 0x80000004, DownloadID: 1}))
}

func notifications(period int, delivery string) *stream {
	nit := fmt.Sprintf("f000 f0%02x 0001 2222 f0%02x %s", 6+len(unhex(delivery)), len(unhex(delivery)), delivery)
	s := lawful(0x05, "6602 000a").with("unt", period, table(dataPID, 0x4B, "12ab34 ff f000"))
	s.length = period + 1000
	return s.with("nit", 2000, table(si.PIDNIT, si.TableNIT, nit))
}

func auxiliary(period int, descriptor string) *stream {
	pes := fmt.Sprintf("000001bd %04x 84 00 00 1e %s", 4+len(unhex(descriptor)), descriptor)
	return lawful(0x06, "").with("aux", period, packet(dataPID, unhex(pes)))
}

// bursts sends, ten times a second, sections that each start a packet.
func bursts(descriptors string, count, size int) *stream {
	section := si.Section{TableID: 0x3E, Payload: slices.Repeat([]byte{0xFF}, size-12)}
	return lawful(0x0A, descriptors).with("mpe", 100, sections(dataPID, slices.Repeat([]si.Section{section}, count)...))
}

// withMegaFrames adds packets of TS 101 191, whose fields read as a section. The first few are damaged.
func (s *stream) withMegaFrames(damaged int) *stream {
	mip := unhex("47601510 00 13 8009 8000 000c5f 8945f4 82960000 00")
	s.damage = func(data []byte) []byte {
		for p := range slices.Chunk(data, demux.PacketSize) {
			if demux.Packet(p).PID() != pidMegaFrame {
				continue
			}
			copy(p, airtest.WithCRC(p[:len(mip)])) // it covers the continuity counter
			if damaged > 0 {
				p[12] ^= 1
				damaged--
			}
		}
		return data
	}
	return s.with("mip", 500, slices.Concat(mip, slices.Repeat([]byte{0xFF}, demux.PacketSize-len(mip))))
}

func cutShort() *stream {
	return plain().with("eit", 1000, packet(si.PIDEIT, append(unhex("00 4ef190"), make([]byte, 100)...)))
}

// notSections has a private stream whose bytes look like sections that are short, cut short or wrong.
func notSections() *stream {
	return lawful(0x80, "").with("private", 100, packet(dataPID, append(unhex("00 900001 00 91b009 010203040506070809 92f190"), make([]byte, 100)...)))
}

func TestReceptionCountsOnlyRealSections(t *testing.T) {
	if got, want := run(notSections().withMegaFrames(0).bytes()).Reception(), run(plain().bytes()).Reception(); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if got := run(cutShort().bytes()).Reception(); got.Truncated != 11 || got.CRCErrors != 0 {
		t.Errorf("of 12 sections, 11 are cut short by the next: got %+v", got)
	}
}

func TestChecks(t *testing.T) {
	const (
		cable       = "440b 03120000 fff2 05 0069000f"
		terrestrial = "5a0b 02d34440 1f 82 5a ffffffff"
		rate400k    = "0e03 c003e8"
		rate2M      = "0e03 c01388"
		leak200k    = "1006 c001f4 c00400" // and 1,024 bytes
	)
	noClock := func(s *stream) { s.pcr = func(int) (int64, bool) { return 0, false } }
	for _, c := range []struct {
		check, what string
		stream      *stream
		want        Verdict
	}{
		{"transport", "clean", plain(), Pass},
		{"transport", "flagged", damaged(func(p []byte) { p[1] |= 0x80 }), Fail},
		{"continuity", "clean", plain(), Pass},
		{"continuity", "lost packet", damaged(func(p []byte) { p[1], p[2] = 0x1F, 0xFF }), Fail},
		{"crc", "clean", plain(), Pass},
		{"crc", "flipped bit", damaged(func(p []byte) { p[14] ^= 1 }), Fail},
		{"crc", "scrambled", damaged(func(p []byte) { p[3], p[14] = p[3]|0x80, 0x55 }), Pass},
		{"crc", "a pipe", lawful(0x88, "6602 0001").with("pipe", 100, packet(dataPID, unhex("00 42b009 0102030405060708 09"))), Pass},
		{"crc", "mega-frames", plain().withMegaFrames(0), Pass},
		{"crc", "a damaged mega-frame", plain().withMegaFrames(1), Fail},
		{"crc", "a section cut short", cutShort(), Pass},
		{"truncation", "a section cut short", cutShort(), Warning},
		{"truncation", "clean", plain(), Pass},
		{"truncation", "no sections", notSections(), Pass},

		{patRepetition, "100 ms", plain(), Pass},
		{patRepetition, "104 ms", plain().every("pat", 104), Warning},
		{patRepetition, "500 ms", plain().every("pat", 500), Warning},
		{patRepetition, "510 ms", plain().every("pat", 510), Fail},
		{patRepetition, "stops", plain().until("pat", 11_000), Fail},
		{patRepetition, "no clock", plain().change(noClock), NotMeasurable},
		{patRepetition, "too short", plain().change(func(s *stream) { s.length = 90 }), NotMeasurable},
		{pmtRepetition, "100 ms", plain(), Pass},
		{pmtRepetition, "400 ms in DVB", plain().every("pmt", 400), Warning},
		{pmtRepetition, "400 ms in ISDB", isdb("").every("pmt", 400), Warning},
		{pmtRepetition, "400 ms in ATSC", atsc().every("pmt", 400), Pass},
		{pmtRepetition, "500 ms in ATSC", atsc().every("pmt", 500), Warning},
		{pmtRepetition, "600 ms in ATSC", atsc().every("pmt", 600), Fail},
		{pmtRepetition, "missing", plain().until("pmt", 1), Fail},
		{pmtRepetition, "service withdrawn", plain().until("pmt", 6000).until("pat", 6000).change(func(s *stream) {
			s.tracks["empty pat"] = track{packets: table(si.PIDPAT, si.TablePAT, ""), first: 6001, period: 100}
		}), Pass},
		{nitRepetition, "10 s", plain().every("nit", 10_000), Pass},
		{nitRepetition, "11 s", plain().every("nit", 11_000), Fail},
		{nitRepetition, "missing", lawful(0x06, "5900").until("nit", 1), Warning},
		{nitRepetition, "stops", plain().until("nit", 100), Fail},
		{nitRepetition, "ATSC", atsc(), NotApplicable},

		{dsiRepetition, "5 s", carousel(), Pass},
		{dsiRepetition, "6 s", carousel().every("dsi", 6000), Fail},
		{dsiRepetition, "6 s, and no update", carousel().every("dsi", 6000).change(func(s *stream) { s.setPMT("", "0b e200 f004 66020006") }), Warning},
		{dsiRepetition, "missing", carousel().until("dsi", 1), Fail},
		{dsiRepetition, "no carousel", plain(), NotApplicable},
		{diiRepetition, "1 s", carousel(), Pass},
		{diiRepetition, "one of two at 6 s", carousel().every("dii2", 6000), Fail},
		{diiRepetition, "one of two only once", carousel().until("dii2", 100), NotMeasurable},
		{diiRepetition, "one of two withdrawn", carousel().until("dii2", 3000), Pass},
		{untRepetition, "10 s on cable", notifications(10_000, cable), Pass},
		{untRepetition, "11 s on cable", notifications(11_000, cable), Fail},
		{untRepetition, "60 s terrestrial", notifications(60_000, terrestrial), Pass},
		{untRepetition, "61 s terrestrial", notifications(61_000, terrestrial), Fail},
		{untRepetition, "11 s, medium unknown", notifications(11_000, ""), NotMeasurable},
		{tvaRepetition, "2 s", auxiliary(2000, "0103 0001fc"), Pass},
		{tvaRepetition, "3 s", auxiliary(3000, "0103 0001fc"), Fail},
		{mappingRepetition, "5 s", auxiliary(5000, "0304 01 81 0101"), Pass},
		{mappingRepetition, "6 s", auxiliary(6000, "0304 01 81 0101"), Fail},
		{labelRepetition, "5 s", auxiliary(5000, "0405 0100 87 0141"), Pass},
		{labelRepetition, "6 s", auxiliary(6000, "0405 0100 87 0141"), Fail},

		{"reserved_pids", "0x20 in DVB", plain().change(func(s *stream) { s.setPMT("", "1b e020 f000") }), Pass},
		{"reserved_pids", "0x1F in DVB", plain().change(func(s *stream) { s.setPMT("", "1b e01f f000") }), Fail},
		{"reserved_pids", "0x20 in ISDB", isdb("1b e020 f000"), Fail},
		{"reserved_pids", "0x1FF0 in ATSC", atsc().change(func(s *stream) { s.setPMT("0504 47413934", "02 fff0 f000") }), Fail},
		{"reserved_pids", "packets on 0x08", plain().with("stray", 1000, packet(8, nil)), Fail},

		{"buffer_model", "not signalled", bursts("", 8, 183), NotApplicable},
		{"buffer_model", "no clock", bursts(rate400k, 3, 183).change(noClock), NotMeasurable},
		{"buffer_model", "3 packets at 400 kbit/s", bursts(rate400k, 3, 183), Pass},
		{"buffer_model", "4 packets at 400 kbit/s", bursts(rate400k, 4, 183), Fail},
		{"buffer_model", "6 packets into the main buffer", bursts(rate2M+leak200k, 6, 183), Pass},
		{"buffer_model", "7 packets into the main buffer", bursts(rate2M+leak200k, 7, 183), Fail},
		{"buffer_model", "stuffing stays out", bursts(rate2M+leak200k, 12, 90), Pass},
		{"buffer_model", "long sections count", bursts(rate2M+leak200k, 1, 1400), Fail},
		{"buffer_model", "3 packets at 1.2 times the leak", bursts(leak200k, 3, 183), Pass},
		{"buffer_model", "4 packets at 1.2 times the leak", bursts(leak200k, 4, 183), Fail},
		{"buffer_model", "a carousel's leak rate", bursts("6612 0006 7f ffffffff ffffffff ffffffff c003e8", 4, 183), Fail},
	} {
		t.Run(c.check+"/"+c.what, func(t *testing.T) {
			report := run(c.stream.bytes()).Report()
			if got := report.named(c.check).Verdict; got != c.want || c.want == Fail && report.Verdict != Fail {
				t.Errorf("%s, want %s:\n%s", got, c.want, report)
			}
		})
	}
}

func TestReport(t *testing.T) {
	if report := run(carousel().bytes()).Report(); report.Verdict != Pass {
		t.Errorf("a lawful stream:\n%s", report)
	}
	report := run(plain().every("pmt", 400).bytes()).Report()
	if want := "PID 0x0100: service 1: longest interval 400ms, limit 100ms, tolerated up to 500ms\n"; !strings.Contains(report.String(), want) {
		t.Errorf("no %q in:\n%s", want, report)
	}
	encoded, err := json.Marshal(report)
	if text := string(encoded); err != nil || strings.Contains(text, "null") || !strings.Contains(text, `"measured":400,"limit":100,"tolerated":500,"unit":"ms"`) {
		t.Errorf("JSON: %s, %v", text, err)
	}
}

func TestTransportBufferPeak(t *testing.T) {
	// Four packets bring 752 bytes in 4 ms, of which 200 leak at 400 kbit/s.
	finding := run(bursts("0e03 c003e8", 4, 183).bytes()).Report().named("buffer_model").Findings[0]
	if finding.Measured != 552 {
		t.Errorf("%+v", finding)
	}
}

func FuzzChecker(f *testing.F) {
	f.Add(unhex("0e03 c003e8 1006 c001f4 c00400 6602 0005"), unhex("00 3b3018 0000 c1 00 00 1103 1002 80000002 ff 00 0004 000001 00000000"))
	f.Add([]byte{}, unhex("000001bd 0009 840000 1e 0103 0001fc"))
	f.Fuzz(func(t *testing.T, descriptors, payload []byte) {
		s := lawful(0x06, fmt.Sprintf("%x", descriptors[:min(len(descriptors), 100)])).with("data", 20, packet(dataPID, payload[:min(len(payload), 182)]))
		s.with("mip", 20, packet(pidMegaFrame, payload[:min(len(payload), 182)]))
		s.length = 120
		if _, err := json.Marshal(run(s.bytes()).Report()); err != nil {
			t.Error(err)
		}
	})
}
