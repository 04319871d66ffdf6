package cache_test

import (
	"fmt"
	"io"
	"log"
	"strings"

	"example.com/stbd/cache"
)

func Example() {
	c, err := cache.Open(cache.Options{MemoryBytes: 1 << 20})
	if err != nil {
		log.Fatal(err)
	}
	first, err := c.Put("news", "v1", 128, 100, strings.NewReader("rain"))
	if err != nil {
		log.Fatal(err)
	}
	defer first.Close()
	if second, err := c.Put("news", "v2", 128, 100, strings.NewReader("sun")); err == nil {
		second.Close()
	}

	text, _ := io.ReadAll(io.NewSectionReader(first, 0, first.Size()))
	fmt.Println(string(text), c.Has("news", "v1"), c.Has("news", "v2"))
	// Output: rain false true
}
