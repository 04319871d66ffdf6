package demux_test

import (
	"context"
	"fmt"

	"example.com/stbd/demux"
)

// This waits for a PAT. With no such adapter, it says so and gives up, where a
// daemon would let Run keep trying.
func ExampleNewKernel() {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	source := demux.NewKernel("/dev/dvb/adapter99/demux0", demux.KernelOptions{
		OnState: func(status demux.KernelStatus) {
			fmt.Println(status.State)
			stop()
		},
	})
	source.OpenSections(demux.Table(0, 0x00), func(_ uint16, section []byte) {
		fmt.Printf("PAT: % x\n", section)
		stop()
	})
	fmt.Println(source.Run(ctx, nil))
	// Output:
	// no device
	// context canceled
}
