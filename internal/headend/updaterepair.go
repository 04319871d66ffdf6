package headend

import (
	"bytes"
	"io"
	"sync"

	"example.com/stbd/internal/format/repair"
)

// repairBlocks is a file of repair blocks. It works out each stripe's as they
// are read, so that the head-end stores none.
type repairBlocks struct {
	repair.Plan
	data DataFile

	mu sync.Mutex
	// held is the repair blocks of one stripe, or empty.
	held   bytes.Buffer
	stripe int64
}

func repairFile(data DataFile, plan repair.Plan) DataFile {
	blockSize := int64(plan.BlockSize)
	blocks := plan.Code.RepairBlocks(int((data.Size + blockSize - 1) / blockSize))
	return DataFile{
		Name: plan.Code.FileName(data.Name), Size: int64(blocks) * blockSize,
		Content: &repairBlocks{Plan: plan, data: data}, NoCRC: true,
	}
}

// ReadAt implements io.ReaderAt.
func (r *repairBlocks) ReadAt(p []byte, offset int64) (n int, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	stripeSize := int64(r.Code.Repair * r.Code.Depth * r.BlockSize)
	for n < len(p) {
		at := offset + int64(n)
		if err := r.encode(at / stripeSize); err != nil {
			return n, err
		}
		n += copy(p[n:], r.held.Bytes()[at%stripeSize:])
	}
	return n, nil
}

func (r *repairBlocks) encode(stripe int64) error {
	if r.held.Len() > 0 && stripe == r.stripe {
		return nil
	}
	dataSize := int64(r.Code.Data * r.Code.Depth * r.BlockSize)
	size := min(dataSize, r.data.Size-stripe*dataSize)
	if size <= 0 {
		return io.EOF
	}
	r.held.Reset()
	r.stripe = stripe
	return r.Code.Encode(&r.held, io.NewSectionReader(r.data.Content, stripe*dataSize, size), size, r.BlockSize)
}
