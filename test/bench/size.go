package main

import (
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

const sizeTarget = 14_000_000

// benchSize leaves the flags to the script of `make cross`, so that it measures what is shipped.
func benchSize(s *harness) error {
	build := exec.CommandContext(s.ctx, "scripts/cross.sh", "armv7")
	build.Env = append(os.Environ(), "DIST="+s.dir)
	if log, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, tail(log))
	}
	path := filepath.Join(s.dir, "armv7", "stbd")
	binary, err := elf.Open(path)
	if err != nil {
		return err
	}
	defer binary.Close()
	if binary.Machine != elf.EM_ARM || binary.Section(".symtab") != nil {
		return errors.New("the build is not a stripped ARM binary")
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	fmt.Fprintf(s.out, "  %d bytes; target %d %s\n", info.Size(), sizeTarget, verdict(info.Size(), sizeTarget))
	return nil
}
