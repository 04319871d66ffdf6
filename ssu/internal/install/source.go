package install

import "io"

// Source opens a module's bytes as they were broadcast. It is called once for each pass.
type Source func(module string) (io.ReadCloser, error)
