package appmgr_test

import (
	"context"
	"fmt"
	"log"

	"example.com/stbd/appmgr"
)

func Example() {
	section := []byte("\x74\xF0\x48\x00\x10\xC1\x00\x00\xF0\x00\xF0\x3B" + // HbbTV
		"\x00\x00\x00\x0B\x00\x01\x01\xF0\x32" + // the id, and autostart
		"\x00\x04\x00\xFF\x01\x01" +
		"\x01\x08eng\x04News" +
		"\x02\x17\x00\x03\x01\x12http://tv.example/\x00" +
		"\x15\x07go.html" +
		"CRC!")
	table, err := appmgr.ParseTable([][]byte{section}, nil)
	if err != nil {
		log.Fatal(err)
	}

	changes := make(chan appmgr.Status, 8)
	manager := appmgr.New(appmgr.Options{Changed: func(s appmgr.Status) { changes <- s }})
	defer manager.Close(context.Background())
	manager.Signal([]appmgr.Table{table}, true)
	for range 3 {
		s := <-changes
		fmt.Println(s.ID, s.Name, s.URL, s.State)
	}
	// Output:
	// 0000000b.0001 News http://tv.example/go.html loading
	// 0000000b.0001 News http://tv.example/go.html ready
	// 0000000b.0001 News http://tv.example/go.html running
}
