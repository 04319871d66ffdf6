package wire

// mirror copies from to to with the bits of each byte reversed. The length is a
// multiple of 16. It needs SSSE3, which every processor with SSE4.1 has.
//
//go:noescape
func mirror(to, from []byte)
