package flash

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/stbd/internal/testkit/powercut"
)

type piece struct{ start, end int }

func cut(size, length int) []piece {
	var pieces []piece
	for start := 0; start < size; start += length {
		pieces = append(pieces, piece{start, min(start+length, size)})
	}
	return pieces
}

// patchUntilWhole writes the pieces that differ, as a direct install does, and returns the rounds that it took.
func patchUntilWhole(patcher *Patcher, image []byte, pieces []piece) (int, error) {
	missing := pieces
	for round := 1; round <= MaxFailuresInARow+1; round++ {
		for _, p := range missing {
			if _, err := patcher.WriteAt(image[p.start:p.end], int64(p.start)); err != nil {
				return round, err
			}
		}
		if err := patcher.Finish(); err != nil {
			return round, err
		}
		missing = slices.DeleteFunc(slices.Clone(pieces), func(p piece) bool {
			stored := make([]byte, p.end-p.start)
			_, err := patcher.ReadAt(stored, int64(p.start))
			return err == nil && bytes.Equal(stored, image[p.start:p.end])
		})
		if len(missing) == 0 {
			return round, nil
		}
	}
	return 0, errors.New("the image never became whole")
}

func TestPiecesInAnyOrderOnFaultyFlash(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kinds := rapid.SampledFrom([]fault{factoryBad, eraseFails, programFails, flipsABit, readFails})
		faults := rapid.MapOfN(rapid.IntRange(0, testBlocks-1), kinds, 0, 4).Draw(t, "faults")
		nand := len(faults) > 0 || rapid.Bool().Draw(t, "nand")
		// No page is empty, since an erased block that would fail cannot be told from a good one.
		image := bytes.ReplaceAll(testImage(rapid.IntRange(1, (testBlocks-len(faults))*testBlock).Draw(t, "size")), []byte{erased}, []byte{0})
		pieces := rapid.Permutation(cut(len(image), rapid.IntRange(20, 3*testBlock).Draw(t, "length"))).Draw(t, "order")

		chip := newFaultyChip(nand, faults)
		patcher, err := Device{Target: chip.target()}.OpenPatcher(int64(len(image)))
		if err != nil {
			t.Fatal(err)
		}
		rounds, err := patchUntilWhole(patcher, image, pieces)
		if err != nil || !chip.holds(image) || chip.breaches != nil {
			t.Fatalf("got %v, breaches %v, content %x", err, chip.breaches, chip.dump())
		}
		if rounds > len(chip.marked)+1 {
			t.Fatalf("it took %d rounds, and only %v went bad", rounds, chip.marked)
		}
	})
}

func TestPatchingFails(t *testing.T) {
	const all = testBlocks * testBlock
	chip := newFaultyChip(true, map[int]fault{3: programFails})
	device := Device{Target: chip.target()}
	if _, err := device.OpenPatcher(all + 1); err == nil {
		t.Error("too large an image was begun")
	}
	patcher, err := device.OpenPatcher(all)
	if err != nil {
		t.Fatal(err)
	}
	for _, offset := range []int64{-1, all - 1, 1<<63 - 1} {
		if _, err := patcher.WriteAt([]byte("ab"), offset); err == nil {
			t.Errorf("a write at %d succeeded", offset)
		}
	}
	for _, length := range []int{testBlock, testPage} {
		if _, err := patchUntilWhole(patcher, testImage(all), cut(all, length)); !errors.Is(err, errTooFewBlocks) {
			t.Errorf("with no spare block, pieces of %d bytes give %v", length, err)
		}
	}
}

func TestAPieceOfAFileOutlastsAPowerCut(t *testing.T) {
	path := filepath.Join(t.TempDir(), "slot")
	if err := os.WriteFile(path, []byte("0123456789"), 0o600); err != nil {
		t.Fatal(err)
	}
	device, err := Find(path)
	if err != nil {
		t.Fatal(err)
	}
	patcher, err := device.OpenPatcher(6)
	if err != nil {
		t.Fatal(err)
	}
	run := powercut.Start(powercut.Plan{Damage: powercut.LoseAll})
	_, errWrite := patcher.WriteAt([]byte("abc"), 3)
	errFinish := patcher.Finish()
	_, errCut := run.Finish()
	stored := make([]byte, 10)
	_, errRead := patcher.ReadAt(stored, 0)
	if err := errors.Join(errWrite, errFinish, errCut, errRead); err != nil || string(stored) != "012abc6789" {
		t.Errorf("the file holds %q: %v", stored, err)
	}
}
