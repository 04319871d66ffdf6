package dsmcc

import (
	"bytes"
	"testing"
)

func FuzzSection(f *testing.F) {
	for _, seed := range []string{dsiBytes, diiBytes, cancelBytes, ddbBytes} {
		f.Add(withCRC(seed))
	}
	f.Fuzz(func(t *testing.T, section []byte) {
		peeked, ok := PeekDDB(section)
		if block, err := ParseDDB(section); err == nil && (!ok || peeked != block.BlockID) {
			t.Fatalf("peeked %+v, parsed %+v", peeked, block.BlockID)
		}
		control, err := ParseControl(section)
		if err != nil {
			return
		}
		if again, err := control.Section(); err == nil {
			if _, err := ParseControl(again); err != nil {
				t.Fatal(err)
			}
		}
	})
}

func FuzzDSIPrivateData(f *testing.F) {
	f.Add(unhex(gatewayBytes))
	f.Add(unhex("0002" + firstGroupBytes + secondGroupBytes + "0000"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := ParseGatewayInfo(data); err == nil && !(&DSI{PrivateData: data}).IsObjectCarousel() {
			t.Fatal("a gateway in a data carousel")
		}
		if list, _ := ParseGroupList(data); len(list.Groups)*12 > len(data) {
			t.Fatalf("%d groups from %d bytes", len(list.Groups), len(data))
		}
	})
}

func FuzzModuleInfo(f *testing.F) {
	f.Add(unhex(infoBytes))
	f.Add(unhex(attributeBytes))
	f.Add(unhex(compatibilityBytes))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = ParseModuleInfo(data)
		_, _ = ParseCompatibility(data)
		attributes, _ := ParseAttributes(data)
		encoded, err := attributes.Bytes()
		again, againErr := ParseAttributes(encoded)
		expect(t, againErr, err, nil)
		expect(t, again, nil, attributes)
	})
}

func FuzzObjects(f *testing.F) {
	f.Add(unhex(fileBytes + fileBytes))
	f.Fuzz(func(t *testing.T, data []byte) {
		module := bytes.NewReader(data)
		for object, err := range Objects(module, module.Size()) {
			if err != nil && object.Size != 0 {
				t.Fatalf("a bad object has content: %+v", object)
			}
			object.ContentType()
			if _, err := object.Read(module, len(data)); err != nil {
				t.Fatalf("%+v lies outside its module: %v", object, err)
			}
		}
	})
}

func FuzzObjectBody(f *testing.F) {
	f.Add(unhex(eventInfo), unhex(eventBody))
	f.Add([]byte{}, unhex("0001"+bindingBytes))
	f.Add([]byte{}, unhex("0001 00 01 00000000 00000001 49534f05 00000032 00 01 49534f46 2b"+locationBytes+"0000"))
	f.Fuzz(func(t *testing.T, info, body []byte) {
		_, _ = ParseStream(KindStreamEvent, info, body)
		bindings, _ := ParseDirectory(body)
		for _, b := range bindings {
			b.ContentSize()
			b.ContentType()
			if b.Err != nil && (b.IOR.Local != nil || b.IOR.Remote != nil) {
				t.Fatalf("a bad binding leads somewhere: %+v", b)
			}
		}
	})
}
