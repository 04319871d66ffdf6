package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"testing/fstest"

	"example.com/stbd/internal/headend"
)

// The benchmark multiplex.
const (
	workloadFiles  = 2000
	filesPerModule = 20
	filesPerFolder = 200
	smallestFile   = 200
	largestFile    = 32_000
	workloadCycles = 3

	carouselPID   = 0x0200
	videoPID      = 0x0300
	multiplexRate = 40_000_000
	carouselRate  = multiplexRate / 4
	videoRate     = multiplexRate - carouselRate - 200_000
)

// makeFiles returns the same files every time: text and random bytes in turn.
func makeFiles(count, largest int) fstest.MapFS {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	words := make([][]byte, 100)
	for i := range words {
		for range 2 + random.IntN(8) {
			words[i] = append(words[i], byte('a'+random.IntN(26)))
		}
		words[i] = append(words[i], ' ')
	}
	files := fstest.MapFS{}
	for i := range count {
		data, suffix := make([]byte, smallestFile+random.IntN(largest-smallestFile+1)), "bin"
		if i%2 == 0 {
			for rest := data; len(rest) > 0; {
				rest = rest[copy(rest, words[random.IntN(len(words))]):]
			}
			suffix = "txt"
		} else {
			_, _ = source.Read(data) // never fails
		}
		files[fmt.Sprintf("d%02d/f%04d.%s", i/filesPerFolder, i, suffix)] = &fstest.MapFile{Data: data}
	}
	return files
}

// randomFiles returns the same files every time, all of one size.
func randomFiles(count, size int) fstest.MapFS {
	source, files := rand.NewChaCha8([32]byte{}), fstest.MapFS{}
	for i := range count {
		data := make([]byte, size)
		_, _ = source.Read(data) // never fails
		files[randomFileName(i)] = &fstest.MapFile{Data: data}
	}
	return files
}

func randomFileName(i int) string { return fmt.Sprintf("f%04d.png", i) }

func oneService(bitRate int, components ...headend.Component) headend.Multiplex {
	return headend.Multiplex{BitRate: bitRate, Services: []headend.Service{{Name: "bench", Components: components}}}
}

// oneCycle returns a multiplex that has only an object carousel.
func oneCycle(files fs.FS) ([]byte, error) {
	carousel, err := headend.ObjectCarousel(files, headend.ObjectOptions{})
	if err != nil {
		return nil, err
	}
	return oneService(carouselRate, carousel.Components(carouselPID)...).Cycles(1)
}

// writeMultiplex writes an object carousel as a quarter of the packets, beside
// a stream that stands for video.
func writeMultiplex(path string, files fs.FS, cycles int) (*headend.Carousel, error) {
	carousel, err := headend.ObjectCarousel(files, headend.ObjectOptions{
		Compress: true, ObjectsPerModule: filesPerModule, ModuleSize: 1 << 20,
	})
	if err != nil {
		return nil, err
	}
	components := append(carousel.Components(carouselPID), video())
	components[0].BitRate = carouselRate
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	x, err := headend.NewMuxer(file, oneService(multiplexRate, components...))
	if err != nil {
		return nil, err
	}
	defer x.Close()
	if err := x.WriteCycles(cycles); err != nil {
		return nil, err
	}
	if err := x.Finish(); err != nil {
		return nil, err
	}
	// Writing back during the timed runs would disturb them.
	return carousel, file.Sync()
}

func video() headend.Component {
	const streamMPEG2Video = 0x02
	picture := make([]byte, 60_000)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(picture) // never fails
	copy(picture, []byte{0, 0, 1, 0xE0, 0, 0, 0x80, 0, 0})
	pictures := func(yield func(headend.Unit, error) bool) {
		for more := true; more; {
			more = yield(headend.Unit{Kind: headend.PESUnit, Data: picture}, nil)
		}
	}
	return headend.Component{PID: videoPID, StreamType: streamMPEG2Video, BitRate: videoRate, Timed: pictures}
}

// compareTree fails unless dir holds these files and no others.
func compareTree(dir string, want fstest.MapFS) error {
	found, tree := 0, os.DirFS(dir)
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(tree, name)
		if err == nil && (want[name] == nil || !bytes.Equal(data, want[name].Data)) {
			err = fmt.Errorf("%s is not what was broadcast", name)
		}
		found++
		return err
	})
	if err == nil && found != len(want) {
		err = fmt.Errorf("%d of %d files were written", found, len(want))
	}
	return err
}
