package repair

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/klauspost/reedsolomon"
)

func randomBytes(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// times multiplies in GF(2^8) as docs/bundle.md defines it, with no table.
func times(a, b byte) (product byte) {
	for ; b > 0; b >>= 1 {
		product ^= a * (b & 1)
		a = a<<1 ^ 0x1D*(a>>7)
	}
	return product
}

func inverse(a byte) (b byte) {
	for times(a, b) != 1 {
		b++
	}
	return b
}

func encode(t testing.TB, c Code, data []byte, blockSize int) []byte {
	var repair bytes.Buffer
	if err := c.Encode(&repair, bytes.NewReader(data), int64(len(data)), blockSize); err != nil {
		t.Fatal(err)
	}
	return repair.Bytes()
}

func TestTheRepairFileIsAsDocumented(t *testing.T) {
	const k, m, d, size, stripes = 5, 3, 2, 7, 3
	data := randomBytes(1, 2*k*d*size+3*size+2)
	want := make([]byte, stripes*m*d*size)
	for at, value := range data {
		s, i := at/size/(k*d), at/size%(k*d)
		for j := range m {
			want[(s*m*d+j*d+i%d)*size+at%size] ^= times(inverse(byte((k+j)^(i/d))), value)
		}
	}
	if got := encode(t, Code{k, m, d}, data, size); !bytes.Equal(got, want) {
		t.Errorf("got %x\nwant %x", got, want)
	}
}

// codewords deals a file and its repair file to their places, with empty blocks past the file's end.
func codewords(c Code, data, repair []byte, blockSize int) [][][]byte {
	blocks := slices.Collect(slices.Chunk(data, blockSize))
	words := make([][][]byte, c.Stripes(len(blocks))*c.Depth)
	for i := range words {
		words[i] = slices.Repeat([][]byte{{}}, c.Data+c.Repair)
	}
	for n, block := range blocks {
		place := c.PlaceOfData(n)
		words[place.Codeword][place.Position] = block
	}
	for n, block := range slices.Collect(slices.Chunk(repair, blockSize)) {
		place := c.PlaceOfRepair(n)
		words[place.Codeword][place.Position] = block
	}
	return words
}

func FuzzRebuild(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 60 {
		f.Add(uint8(random.Uint32()), uint8(random.IntN(40)), uint8(random.IntN(4)), uint8(random.Uint32()), uint16(random.Uint32()), random.Uint64())
	}
	f.Fuzz(func(t *testing.T, k, m, depth, blockSize uint8, size uint16, seed uint64) {
		c, length := Code{int(k), int(m), int(depth)}, int(blockSize)
		if c.Check(length) != nil {
			return
		}
		data, random := randomBytes(byte(seed), int(size)), rand.New(rand.NewPCG(seed, 0))
		for n, word := range codewords(c, data, encode(t, c, data, length), length) {
			losses := random.IntN(c.Repair + 2)
			for _, position := range random.Perm(len(word))[:losses] {
				word[position] = nil
			}
			rebuilt, ok := c.Rebuild(word, length)
			if ok != (losses <= c.Repair) || ok && slices.ContainsFunc(word[:c.Data], func(b []byte) bool { return b == nil }) {
				t.Fatalf("%+v with %d lost: %v", c, losses, ok)
			}
			for _, position := range rebuilt {
				want := make([]byte, length)
				copy(want, data[min(c.DataAt(Place{n, position})*length, len(data)):])
				if !bytes.Equal(word[position], want) {
					t.Fatalf("%+v: codeword %d is wrong at position %d", c, n, position)
				}
			}
		}
	})
}

func FuzzParseFileName(f *testing.F) {
	for _, name := range []string{"a.rs-200-20-4", "a.rs-0200-20-4", "a.rs-1-1-1x", ".rs-1-1-1", "a.rs--1-5-1", "a.rs-9223372036854775807-9-1", "a"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		c, ok := ParseFileName(name, "a")
		if name == "a.rs-200-20-4" && c != (Code{200, 20, 4}) || ok && c.FileName("a") != name {
			t.Fatalf("%q gives %+v", name, c)
		}
		if c.Check(700) == nil && (c.Data > MaxCodeword || (c.Data+c.Repair)*c.Depth*700 > MaxStripeSize) {
			t.Fatalf("%+v passes", c)
		}
	})
}

// survives plays one cycle of a plan with random loss and one burst.
func survives(plan Plan, size int64, loss float64, burst int, random *rand.Rand) bool {
	c, packets := plan.Code, (plan.BlockSize+blockOverhead)/packetPayload
	blocks := divideUp(int(size), plan.BlockSize)
	lost := make([]int, c.Stripes(blocks)*c.Depth)
	sent, burstStart, blockLoss := 0, random.IntN(int(plan.Packets)), 1-math.Pow(1-loss, float64(packets))
	send := func(place Place) {
		inBurst := sent+packets > burstStart && sent < burstStart+burst
		if inBurst || random.Float64() < blockLoss {
			lost[place.Codeword]++
		}
		sent += packets
	}
	for stripe := range c.Stripes(blocks) {
		for n, end := c.StripeData(stripe, blocks); n < end; n++ {
			send(c.PlaceOfData(n))
		}
		for n, end := c.StripeRepair(stripe); n < end; n++ {
			send(c.PlaceOfRepair(n))
		}
	}
	return slices.Max(lost) <= c.Repair
}

func TestOneCycleIsEnoughAtThePlannedLossAndBurst(t *testing.T) {
	if testing.Short() {
		t.Skip("takes a minute on an emulated processor")
	}
	const tries = 200
	random := rand.New(rand.NewPCG(2, 2))
	for _, size := range []int64{1, 200 << 10, 4 << 20} {
		for _, loss := range []float64{0.001, 0.01, 0.05, MaxLoss} {
			plan, err := Choose(size, loss)
			if err != nil || plan.Code.Check(plan.BlockSize) != nil || plan.BurstPackets == 0 {
				t.Fatalf("%d bytes at %g: %+v, %v", size, loss, plan, err)
			}
			failures := 0
			for range tries {
				if !survives(plan, size, loss, plan.BurstPackets, random) || !survives(plan, size, 0, plan.CleanBurstPackets, random) {
					failures++
				}
			}
			if failures > 6 { // twice in 200 is the promise
				t.Errorf("%d bytes at %g: %+v failed %d times in %d", size, loss, plan, failures, tries)
			}
		}
	}
}

func TestPlansCostLittleAirTime(t *testing.T) {
	const size = 16 << 20
	for loss, most := range map[float64]float64{0: 1.01, 0.01: 1.18, 0.05: 1.4} {
		plan, err := Choose(size, loss)
		cost := float64(plan.Packets) * packetPayload / size
		t.Logf("%g: %+v costs %.3f", loss, plan, cost)
		if err != nil || cost > most {
			t.Errorf("at %g: %.3f, %v", loss, cost, err)
		}
	}
	for _, loss := range []float64{-0.1, 0.26, math.NaN()} {
		if _, err := Choose(size, loss); err == nil {
			t.Errorf("a loss of %g is planned for", loss)
		}
	}
}

// BenchmarkRebuild compares Rebuild with the library's decoder, on a codeword of the plan for 1% loss.
func BenchmarkRebuild(b *testing.B) {
	const blockSize, losses = 705, 10
	c, data := Code{228, 28, 1}, randomBytes(3, 228*blockSize)
	whole := codewords(c, data, encode(b, c, data, blockSize), blockSize)[0]
	library, _ := reedsolomon.New(c.Data, c.Repair, reedsolomon.WithCauchyMatrix(), reedsolomon.WithInversionCache(false))
	for name, rebuild := range map[string]func([][]byte){
		"own":     func(word [][]byte) { c.Rebuild(word, blockSize) },
		"library": func(word [][]byte) { _ = library.ReconstructData(word) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				word := slices.Clone(whole)
				clear(word[100 : 100+losses])
				rebuild(word)
			}
		})
	}
}
