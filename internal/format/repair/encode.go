package repair

import (
	"io"

	"github.com/klauspost/reedsolomon"
)

// Encode reads a file of size bytes, and writes its repair file.
func (c Code) Encode(repairFile io.Writer, dataFile io.Reader, size int64, blockSize int) error {
	if err := c.Check(blockSize); err != nil {
		return err
	}
	encoder, err := reedsolomon.New(c.Data, c.Repair, reedsolomon.WithCauchyMatrix(), reedsolomon.WithMaxGoroutines(1))
	if err != nil {
		return err
	}
	stripe := make([]byte, (c.Data+c.Repair)*c.Depth*blockSize)
	dataSize := c.Data * c.Depth * blockSize
	// A code works on each byte offset alone, so a row of Depth blocks can pass for one shard.
	rows := make([][]byte, c.Data+c.Repair)
	for i := range rows {
		rows[i] = stripe[i*c.Depth*blockSize:][:c.Depth*blockSize]
	}
	for ; size > 0; size -= int64(dataSize) {
		clear(stripe)
		if _, err := io.ReadFull(dataFile, stripe[:min(size, int64(dataSize))]); err != nil {
			return err
		}
		if err := encoder.Encode(rows); err != nil {
			return err
		}
		if _, err := repairFile.Write(stripe[dataSize:]); err != nil {
			return err
		}
	}
	return nil
}
