package audience

import (
	"fmt"
	"strings"
	"testing"
)

func loopOf(a *Audience) string {
	var parts []string
	for _, d := range a.Descriptors() {
		parts = append(parts, fmt.Sprintf("%02x:%x", d.Tag, d.Data))
	}
	return strings.Join(parts, " ")
}

func TestListsAreCleaned(t *testing.T) {
	for _, c := range []struct {
		kind       *Kind
		list, want string
	}{
		{Serial, "\ufeffA1\r", "08:4131"},
		{Serial, " A1\u00a0, A2;A3\tA4\r\n'A5',,A1", "08:4131 08:4132 08:4133 08:4134 08:4135"},
		{Serial, `"A,1", ="01"`, "08:412c31 08:3031"},
		{Serial, "A 1", "08:412031"},
		{MAC, "02:00:5E:00:00:01 02-00-5e-00-00-02,0200.5e00.0003\r\n02005e000004", "07:ffffffffffff02005e00000102005e00000202005e00000302005e000004"},
		{MAC, "02:00:5e:10:00:00/028,02:00:5e:00:00:01", "07:fffffff0000002005e100000 07:ffffffffffff02005e000001"},
		{IP, "10.0.0.0/9, ::ffff:192.0.2.1 ::1/8", "09:ff8000000a000000 09:ffffffffc0000201 0a:ff" + strings.Repeat("0", 61) + "1"},
		{Smartcard, "0100:CAFE\r,0x100:01", "06:00000064cafe 06:0000010001"},
	} {
		var a Audience
		if err := a.Add(c.kind, c.list); err != nil || loopOf(&a) != c.want {
			t.Errorf("%q gives %s, %v; want %s", c.list, loopOf(&a), err, c.want)
		}
	}
}

func TestWhatWouldAddressAllOrNobodyIsRefused(t *testing.T) {
	for _, kind := range []*Kind{Serial, MAC, IP, Smartcard} {
		for _, list := range []string{"", " ", ",", "\r\n", `""`, "''", "\ufeff"} {
			listErr, fileErr := new(Audience).Add(kind, list), new(Audience).AddFile(kind, []byte(list))
			if listErr == nil || fileErr == nil {
				t.Errorf("%s %q: %v, and in a file %v", kind.noun, list, listErr, fileErr)
			}
		}
	}
	for _, c := range []struct {
		kind        *Kind
		list, cause string
	}{
		{Serial, "LAB-0001 LAB-0002", "several"},
		{Serial, "LAB\u20130001", `\u2013`},
		{Serial, "LAB\u200b1", `\u200b`},
		{Serial, "Caf\xe9", "UTF-8"},
		{Serial, "1.23457E+11", "spreadsheet"},
		{Serial, "A1,null", "missing value"},
		{Serial, strings.Repeat("x", 256), "255"},
		{MAC, "02:00:5e:10:00:00/", "0 to 48"},
		{MAC, "02:00:5e:10:00:00:00:01", "not a MAC"},
		{IP, "10.0.0.1/33", "0 to 32"},
		{IP, "fe80::1%eth0", "not an IP"},
		{Smartcard, "0x500:", "hex"},
	} {
		if err := new(Audience).Add(c.kind, c.list); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%q: got %v, want %q", c.list, err, c.cause)
		}
	}
}

func TestFilesAsTheyAreSaved(t *testing.T) {
	const both = `only those with one of 2 serial numbers ("A1", "02")`
	for text, want := range map[string]string{
		"A1\n02":                                 both,
		"A1, 02\n":                               both,
		"\ufeff# trial\r\nA1 \r\n\r\n02\r\n\x1a": both,
		"\xff\xfeA\x001\x00\r\x00\n\x000\x002\x00":               both,
		"Trial boxes, May 2030\nS/N\nA1\n02\n":                   both,
		"A1\nserial\n02\n":                                       both,
		"sep=;\nOwner;Serial No.\n\"a;b\";A1\n;;\nc,d;=\"02\"\n": both,
		"#TYPE Box\n\"#\",\"Serial\"\n#1,\"A1\"\n#2,02,,\n":      both,
		"serial\tmac\nA1\t\nserial\tmac\n02\tx\n":                both,
		"serial,owner\n":                                         "empty",
		"serial\n":                                               "empty",
		"A1,Ann\n02,Bob\n":                                       `line 1: it has several columns: head the one to use with "serial"`,
		"owner,serial\nAnn,A1\nBob,\n":                           "line 3: it has no serial number",
		"owner,serial\nLee, Ann,A1\n":                            "line 2: it has 3 cells",
		"serial,sn\nA1,A2\n":                                     "two columns",
		"serial\n\"1,234,567\"\n":                                "line 2: \"1,234,567\" was written as a number",
		"serial,owner\n#N/A,Ann\n":                               "missing value",
		"PK\x03\x04":                                             "CSV",
	} {
		var a Audience
		err := a.AddFile(Serial, []byte(text))
		got := a.String()
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, want) {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
	}
}

func TestALongListIsPackedAndSummarised(t *testing.T) {
	var file strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&file, "100.100.%d.%d\n", 100+i/100, 100+i%100)
	}
	var a Audience
	if err := a.AddFile(IP, []byte(file.String())); err != nil {
		t.Fatal(err)
	}
	const want = "only those with one of 1000 IP addresses (100.100.100.100, 100.100.100.101, 100.100.100.102, 100.100.100.103, ..., 100.100.109.199)"
	if loop := a.Descriptors(); len(loop) != 17 || len(loop[0].Data) != 4+62*4 || a.String() != want {
		t.Errorf("%d descriptors: %s", len(loop), &a)
	}
}

func FuzzAudience(f *testing.F) {
	for _, seed := range []string{"serial,mac,ip,card\nA1,02005e000001,::1/8,1:ff", `="1";'2'`, "'\u200b'"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, kind := range []*Kind{Serial, MAC, IP, Smartcard} {
			var list, file Audience
			for a, err := range map[*Audience]error{&list: list.Add(kind, text), &file: file.AddFile(kind, []byte(text))} {
				if err == nil && len(a.Descriptors()) == 0 {
					t.Fatalf("%q as %s addresses every box", text, kind.plural)
				}
				for _, d := range a.Descriptors() {
					if len(d.Data) == 0 || len(d.Data) > maxDescriptor {
						t.Fatalf("%q gives a descriptor of %d bytes", text, len(d.Data))
					}
				}
			}
		}
	})
}
