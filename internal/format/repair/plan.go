package repair

import (
	"fmt"
	"math"
)

const (
	// MaxLoss is the highest share of lost packets that Choose plans for.
	MaxLoss = 0.25
	// risk is the chance that one cycle is not enough at the planned loss.
	risk = 0.005
	// burstBlocks is the least that each codeword can lose to a burst, on top of the planned loss.
	burstBlocks = 5

	packetPayload = 184
	// blockOverhead is the pointer field, the section's header and CRC, and the DDB's headers.
	blockOverhead = 1 + 8 + 4 + 12 + 6
	// maxPackets is the most that a section fills completely.
	maxPackets = 22
)

// Plan is a way to send a file, in sections that each start a transport packet.
type Plan struct {
	BlockSize int
	// Code is zero if no loss is planned for.
	Code Code
	// Packets counts those of one cycle.
	Packets int64
	// BurstPackets is how many of the file's packets in a row a box may lose, once in a
	// cycle, on top of the planned loss. CleanBurstPackets is the same with no other loss.
	BurstPackets, CleanBurstPackets int
}

// Choose returns the shortest Plan under which one cycle is enough in 99 tries
// of 100, when each packet is lost with the given chance. Shorter blocks are
// lost less often, and spend more on headers.
func Choose(size int64, loss float64) (Plan, error) {
	if !(loss >= 0 && loss <= MaxLoss) {
		return Plan{}, fmt.Errorf("a loss of %g%% is not between 0%% and %g%%", 100*loss, 100*MaxLoss)
	}
	var best Plan
	for packets := maxPackets; packets >= 1; packets-- {
		plan, possible := planBlocks(max(size, 1), packets, loss)
		if possible && (best.Packets == 0 || plan.Packets < best.Packets) {
			best = plan
		}
	}
	return best, nil
}

// ForFile plans another file of the same group, which has the same block size.
func (p Plan) ForFile(size int64, loss float64) (plan Plan, possible bool) {
	return planBlocks(max(size, 1), (p.BlockSize+blockOverhead)/packetPayload, loss)
}

// planBlocks plans for blocks of so many packets each.
func planBlocks(size int64, packets int, loss float64) (plan Plan, possible bool) {
	plan.BlockSize = packets*packetPayload - blockOverhead
	blocks := int((size + int64(plan.BlockSize) - 1) / int64(plan.BlockSize))
	plan.Packets = int64(blocks) * int64(packets)
	if loss == 0 {
		return plan, true
	}
	blockLoss := 1 - math.Pow(1-loss, float64(packets))
	for data := MaxCodeword - 1; data >= 1; data-- {
		code, spare := fit(blocks, data, plan.BlockSize, blockLoss)
		if code.Check(plan.BlockSize) != nil {
			continue
		}
		plan.Code = code
		plan.Packets += int64(code.RepairBlocks(blocks)) * int64(packets)
		// A burst is not in step with the blocks, which can cost a codeword one more.
		plan.BurstPackets = (spare - 1) * code.Depth * packets
		plan.CleanBurstPackets = (code.Repair - 1) * code.Depth * packets
		return plan, true
	}
	return plan, false
}

// fit shares the blocks evenly among codewords of at most maxData, and gives
// each the repair blocks that it needs. spare is how many of those a burst may take.
func fit(blocks, maxData, blockSize int, blockLoss float64) (code Code, spare int) {
	maxDepth := min(MaxStripeSize/(MaxCodeword*blockSize), MaxDepth)
	codewords := divideUp(blocks, maxData)
	stripes := divideUp(codewords, maxDepth)
	code.Depth = divideUp(codewords, stripes)
	codewords = stripes * code.Depth
	code.Data = divideUp(blocks, codewords)
	for code.Repair = burstBlocks; code.Data+code.Repair <= MaxCodeword; code.Repair++ {
		length := code.Data + code.Repair
		// Every codeword meets the random loss, and only one stripe's meet the burst too.
		spare = code.Repair - likelyLoss(length, blockLoss, risk/float64(code.Depth))
		if spare >= burstBlocks && code.Repair >= likelyLoss(length, blockLoss, risk/float64(codewords)) {
			break
		}
	}
	return code, spare
}

// likelyLoss returns the number of lost blocks that is exceeded with at most the given chance.
func likelyLoss(blocks int, blockLoss, chance float64) int {
	exactly := math.Pow(1-blockLoss, float64(blocks))
	more := 1 - exactly
	lost := 0
	for ; lost < blocks && more > chance; lost++ {
		exactly *= float64(blocks-lost) / float64(lost+1) * blockLoss / (1 - blockLoss)
		more -= exactly
	}
	return lost
}
