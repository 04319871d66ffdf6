package demux_test

import (
	"bytes"
	"context"
	"fmt"

	"example.com/stbd/demux"
)

func ExampleNewSoftware() {
	// One packet with a programme association table.
	packet := bytes.Repeat([]byte{0xFF}, demux.PacketSize)
	copy(packet, "\x47\x40\x00\x10\x00"+"\x00\xb0\x0d\x00\x01\xc1\x00\x00\x00\x01\xf0\x00\x2a\xb1\x04\xb2")

	source := demux.NewSoftware(bytes.NewReader(packet))
	source.OpenSections(demux.Table(0, 0x00), func(pid uint16, section []byte) {
		fmt.Printf("%d bytes on PID %d\n", len(section), pid)
	})
	fmt.Println(source.Run(context.Background(), nil))
	// Output:
	// 16 bytes on PID 0
	// <nil>
}
