package install

import (
	"errors"
	"io"
	"os"
)

// Source opens a module's bytes as they were broadcast. It is called once for each pass.
type Source func(module string) (io.ReadCloser, error)

// Files reads files one after the other, as the modules of a linked chain. It holds one open at a time.
func Files(paths ...string) io.ReadCloser { return &chain{paths: paths} }

type chain struct {
	paths   []string
	current *os.File
}

func (c *chain) Read(p []byte) (int, error) {
	for len(c.paths) > 0 {
		if c.current == nil {
			file, err := os.Open(c.paths[0])
			if err != nil {
				return 0, err
			}
			c.current = file
		}
		if n, err := c.current.Read(p); !errors.Is(err, io.EOF) {
			return n, err
		}
		c.paths = c.paths[1:]
		if err := c.Close(); err != nil {
			return 0, err
		}
	}
	return 0, io.EOF
}

func (c *chain) Close() error {
	file := c.current
	if file == nil {
		return nil
	}
	c.current = nil
	return file.Close()
}
