package dsmcc

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"example.com/stbd/internal/format/wire"
)

const (
	biopProfileBytes = "49534f06 00000028 00 02  49534f50 0a 00000007 0003 0100 01 6b" +
		"49534f40 12 01 0000 0016 000b 0a 0001 80000002 001e8480"
	locationBytes = "14 0000 00000009 01 00015a 0001 0002 0003 ffffffff  00000001 00000002 6100 00000004 66696c00  00000000"
	gatewayBytes  = "00000004 73726700 00000001" + biopProfileBytes + "00 00 0000"
	bindingBytes  = "01 02 6100 04 66696c00 01  00000004 66696c00 00000001" + biopProfileBytes + "000d 0000000000000005 7203612f62"
	infoBytes     = "000f4240 000186a0 00000064 01 0000 0017 000b 00 07 0905 08 00000100"
	fileBytes     = "42494f50 0100 00 00 00000022  01 6b 00000004 66696c00 0008 0000000000000005 00  00000009 00000005 68656c6c6f"
	eventInfo     = "01 64 00000002 0007a120 00 01 01  0001 05 676f616c00"
	eventBody     = "01 0000 000d 000c 00  01 0001"
)

var (
	local  = &ObjectLocation{7, 3, "k", &Delivery{11, 0x80000002, 2 * time.Second}}
	remote = &ServiceLocation{9, 1, 2, 3, []NameComponent{{"a", KindFile}}}
)

func TestGatewayInfo(t *testing.T) {
	got, err := ParseGatewayInfo(unhex(gatewayBytes))
	expect(t, got, err, GatewayInfo{*local})
	data, err := got.Bytes()
	expect(t, data, err, unhex(gatewayBytes))
	if !(&DSI{PrivateData: data}).IsObjectCarousel() || !(&DSI{PrivateData: data[:20]}).IsObjectCarousel() {
		t.Error("taken for a data carousel")
	}
}

func TestModuleInfo(t *testing.T) {
	got, err := ParseModuleInfo(unhex(infoBytes))
	expect(t, got, err, ModuleInfo{
		time.Second, 100 * time.Millisecond, 100 * time.Microsecond,
		Taps{{Use: UseObject, AssociationTag: 11}}, Attributes{Compression: &Compression{MethodZlib, 256}},
	})
	data, err := got.Bytes()
	expect(t, data, err, unhex(infoBytes))
}

func TestIORVariants(t *testing.T) {
	const longFile = "0000000a 44534d3a3a46696c6500" // DSM::File
	const lite = "00000004 66696c00 00000001 49534f05 00000032 00 01 49534f46 2b" + locationBytes
	for text, want := range map[string]IOR{
		"00000004 44495200 00000001" + biopProfileBytes:                      {KindDirectory, local, nil},
		longFile + "ffff 00000001" + biopProfileBytes:                        {KindFile, local, nil},
		longFile + "0000 00000001" + biopProfileBytes:                        {KindFile, local, nil},
		longFile + "00000001" + biopProfileBytes:                             {KindFile, local, nil},
		"00000004 66696c00 00000002 00000000 00000001 aa" + biopProfileBytes: {KindFile, local, nil},
		"00000004 78797a00 00000001 00000000 00000001 aa":                    {"xyz", nil, nil},
		lite: {KindFile, nil, remote},
		"00000004 66696c00 00000001 49534f05 00000035 00 01 49534f46 0000002b" + locationBytes: {KindFile, nil, remote},
	} {
		r := wire.NewReader(unhex(text))
		got, err := parseIOR(r)
		if expect(t, got, err, want); r.More() {
			t.Errorf("%d bytes left of %s", r.Len(), text)
		}
	}
	data, err := wire.Encode(IOR{Kind: KindFile, Remote: remote}.write)
	expect(t, data, err, unhex(lite))
}

func TestDirectory(t *testing.T) {
	got, err := ParseDirectory(unhex("0001" + bindingBytes))
	expect(t, got, err, []Binding{{Name: "a", IOR: IOR{KindFile, local, nil}, Info: unhex("0000000000000005 7203612f62")}})
	if got[0].ContentSize() != 5 || got[0].ContentType() != "a/b" {
		t.Errorf("size %d, type %q", got[0].ContentSize(), got[0].ContentType())
	}
	data, err := DirectoryBody(got)
	expect(t, data, err, unhex("0001"+bindingBytes))
}

func TestBadBindingIsReportedAlone(t *testing.T) {
	bad := strings.Replace(bindingBytes, "49534f50 0a", "49534f50 ff", 1)
	got, err := ParseDirectory(unhex("0003" + bad + bindingBytes + "01"))
	if err == nil || len(got) != 2 || got[0].Err == nil || got[1].Err != nil || got[1].IOR.Local == nil {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestStreamEventObject(t *testing.T) {
	got, err := ParseStream(KindStreamEvent, unhex(eventInfo+"ffff"), unhex(eventBody))
	expect(t, got, err, Stream{"d", 2500 * time.Millisecond, false, true, true, Taps{{Use: UseEvent, AssociationTag: 12}}, []Event{{1, "goal"}}})
	info, body, err := got.Encode(KindStreamEvent)
	expect(t, [][]byte{info, body}, err, [][]byte{unhex(eventInfo), unhex(eventBody)})
}

// scan describes each object as its content, or "!" for an error.
func scan(t *testing.T, text string) (found []string) {
	t.Helper()
	module := bytes.NewReader(unhex(text))
	for object, err := range Objects(module, module.Size()) {
		content, readErr := object.Read(module, 100)
		if readErr != nil {
			t.Fatal(readErr)
		}
		if err != nil {
			content = []byte("!")
		}
		found = append(found, object.Key+" "+string(object.Kind)+" "+string(content))
	}
	return found
}

func TestObjects(t *testing.T) {
	const good = "k fil hello"
	edit := func(from, to string) string { return strings.Replace(fileBytes, from, to, 1) }
	contexts := "42494f50 0100 00 00 00000022  01 6b 00000004 46494c00 0000 01 00000001 0002 aabb  00000009 00000005 68656c6c6f"
	for text, want := range map[string][]string{
		fileBytes + contexts + "ffffffff":                           {good, good},
		edit("00000005 68", "ffffffff 68") + fileBytes:              {"k fil !", good},
		edit("6b 00000004", "6b 80000000") + fileBytes:              {"k  !", good},
		edit("66696c00", "78797a00") + fileBytes:                    {"k xyz \x00\x00\x00\x05hello", good},
		fileBytes + edit("00000022", "ffffffff"):                    {good, "k fil !"},
		fileBytes + edit("42494f50", "42494f51") + fileBytes:        {good, "  !"},
		fileBytes + edit("0100 00 00", "0100 01 00") + fileBytes:    {good, "  !"},
		edit("42494f50 0100", "42494f50 0200") + fileBytes + "424f": {"  !", good, "  !"},
	} {
		expect(t, scan(t, text), nil, want)
	}
	var w wire.Writer
	info, err := FileInfo(5, "")
	WriteObject(&w, "k", KindFile, info, []byte("hello"))
	expect(t, w.Data(), err, unhex(fileBytes))
}

type countingReader struct {
	*bytes.Reader
	count int
}

func (r *countingReader) ReadAt(p []byte, offset int64) (int, error) {
	r.count += len(p)
	return r.Reader.ReadAt(p, offset)
}

func TestObjectsLeavesContentUnread(t *testing.T) {
	var w wire.Writer
	WriteObject(&w, "a", KindFile, nil, make([]byte, 1<<20))
	WriteObject(&w, "b", KindFile, nil, make([]byte, 1<<20))
	module, keys := &countingReader{Reader: bytes.NewReader(w.Data())}, ""
	for object, err := range Objects(module, module.Size()) {
		if _, tooLarge := object.Read(module, 1<<20-1); err != nil || tooLarge == nil {
			t.Errorf("errors %v and %v", err, tooLarge)
		}
		keys += object.Key
	}
	if keys != "ab" || module.count > 2*windowSize {
		t.Errorf("found %q in %d bytes", keys, module.count)
	}
}
