// Command run runs a program in the test machine, in the present folder, and exits with its status.
// It is what scripts/test-vm.sh gives to go test as -exec.
package main

import (
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"example.com/stbd/test/vm/machine"
)

func main() {
	status, err := run()
	if err != nil {
		fmt.Fprintln(os.Stderr, "test machine:", err)
		status = 1
	}
	os.Exit(status)
}

func run() (int, error) {
	options := machine.Options{Output: os.Stdout}
	flag.BoolVar(&options.Systemd, "systemd", false, "boot with systemd as PID 1")
	flag.Func("disk", "a raw `image` to attach", appendTo(&options.Disks))
	flag.StringVar(&options.Card, "card", "", "a raw `image` to attach as an SD card")
	flag.Func("writable", "a host `folder` that the guest may write", appendTo(&options.Writable))
	flag.Func("append", "a `word` for the kernel's command line", appendTo(&options.KernelArgs))
	timeout := flag.Duration("timeout", 11*time.Minute, "when to cut the power")
	flag.Parse()
	options.Command = flag.Args()
	if err := shareWorkplace(&options); err != nil {
		return 0, err
	}

	guest, err := machine.Start(options)
	if err != nil {
		return 0, err
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT)
	go func() {
		select {
		case <-signals:
		case <-time.After(*timeout):
		}
		guest.PowerCut()
	}()
	return guest.Wait()
}

// shareWorkplace gives the guest the checkout, the STBD_ variables, and the folders that those name.
func shareWorkplace(options *machine.Options) error {
	root, err := machine.Checkout()
	if err != nil {
		return err
	}
	options.Shares = []string{root}
	for _, entry := range os.Environ() {
		name, value, _ := strings.Cut(entry, "=")
		if name != "CI" && !strings.HasPrefix(name, "STBD_") {
			continue
		}
		options.Env = append(options.Env, entry)
		if info, err := os.Stat(value); err == nil && info.IsDir() && filepath.IsAbs(value) {
			options.Shares = append(options.Shares, value)
		}
	}
	options.Dir, err = os.Getwd()
	return err
}

func appendTo(list *[]string) func(string) error {
	return func(value string) error {
		*list = append(*list, value)
		return nil
	}
}
