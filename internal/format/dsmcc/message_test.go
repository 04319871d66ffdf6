package dsmcc

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"example.com/stbd/internal/format/wire"
)

// The byte strings of these tests are laid out from the standards' tables.
const (
	dsiBytes = "3bb02e 0001 c1 00 00  1103 1006 80010001 ff 00 0019  ffffffffffffffffffffffffffffffffffffffff 0000 0001 aa"
	diiBytes = "3bb041 0002 c1 00 00  1103 1002 80000002 ff 00 002c  0000002a 0fe2 00 00 00000000 000f4240 0000" +
		"0002  0001 00001000 07 03 020161  0002 00000000 00 00  0003 010203"
	cancelBytes = "3bb021 0002 c1 00 00  1103 1005 80000002 ff 00 000c  0000002a 0001 0009 04 ff 0000"
	ddbBytes    = "3cb01d 0102 c7 01 ff  1103 1003 0000002a ff 00 0008  0102 23 ff 0101 beef"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		panic(err)
	}
	return data
}

func withCRC(text string) []byte {
	data := unhex(text)
	return binary.BigEndian.AppendUint32(data, wire.CRC(data))
}

func expect[T any](t *testing.T, got T, err error, want T) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestControlMessages(t *testing.T) {
	for text, want := range map[string]Control{
		dsiBytes: &DSI{TransactionID: NewTransactionID(0, 1), PrivateData: []byte{0xAA}},
		diiBytes: &DII{
			TransactionID: NewTransactionID(1, 0), DownloadID: 42, BlockSize: 4066, Scenario: time.Second,
			Modules:     []Module{{ID: 1, Size: 4096, Version: 7, Info: []byte{2, 1, 'a'}}, {ID: 2}},
			PrivateData: []byte{1, 2, 3},
		},
		cancelBytes: &Cancel{TransactionID: 0x80000002, DownloadID: 42, ModuleID: 1, BlockNumber: 9, Reason: 4},
	} {
		got, err := ParseControl(withCRC(text))
		expect(t, got, err, want)
		section, err := want.Section()
		expect(t, section, err, withCRC(text))
	}
}

func TestDDB(t *testing.T) {
	want := DDB{BlockID{DownloadID: 42, ModuleID: 0x102, Version: 0x23, Number: 257}, []byte{0xBE, 0xEF}}
	section, err := want.Section(300)
	expect(t, section, err, withCRC(ddbBytes))
	adapted := withCRC("3c7023 0102 c7 01 00  1103 1003 0000002a ff 06 000e 010203040506  0102 23 ff 0101 beef")
	for _, section := range [][]byte{section, adapted} {
		got, err := ParseDDB(section)
		expect(t, got, err, want)
		if id, ok := PeekDDB(section[:32]); !ok || id != want.BlockID {
			t.Errorf("peeked %+v, %v", id, ok)
		}
	}
	if _, ok := PeekDDB(adapted[:31]); ok {
		t.Error("peeked past the end")
	}
	if n := testing.AllocsPerRun(10, func() { _, _ = ParseDDB(section); PeekDDB(section) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestBadMessagesNameTheirFault(t *testing.T) {
	for cause, text := range map[string]string{
		"messageLength":      strings.Replace(diiBytes, "002c", "002d", 1),
		"states a size":      strings.Replace(diiBytes, "3bb041", "3bb042", 1),
		"block size is zero": strings.Replace(diiBytes, "0fe2", "0000", 1),
		"truncated":          strings.Replace(diiBytes, "0002  0001", "ffff  0001", 1),
	} {
		if _, err := ParseControl(withCRC(text)); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: %v", cause, err)
		}
	}
	if _, err := ParseControl(withCRC(ddbBytes)); !errors.Is(err, ErrOtherMessage) {
		t.Errorf("a DDB as a control message: %v", err)
	}
	if _, err := (&DII{Modules: make([]Module, ModuleLoopRoom/moduleEntrySize+1)}).Section(); err == nil {
		t.Error("an oversized DII was encoded")
	}
}

func TestChecksumSection(t *testing.T) {
	// 3c700a00 + 01c10000 + ff000000 is 3d310a01 with its carry.
	got := WithChecksum(withCRC("3cb00a 0001 c1 00 00 ff"))
	if want := unhex("3c700a 0001 c1 00 00 ff c2cef5fe"); !bytes.Equal(got, want) {
		t.Errorf("got %x", got)
	}
}

func TestTransactionIDsMatchOnIdentificationAlone(t *testing.T) {
	if id := TransactionID(0x80050003); !id.Matches(2) || id.Matches(0x80050005) || id.Version() != 5 {
		t.Error("bits other than 1 to 15 count")
	}
}

func TestBlocksOfTheLargestModule(t *testing.T) {
	if got := (Module{Size: 0xFFFFFFFF}).Blocks(2); got != 1<<31 {
		t.Errorf("got %d", got)
	}
}
