// Command stbcast is the head-end for stbd: it turns a folder, a stream of data
// or a firmware image into a signalled MPEG-2 transport stream.
package main

import "example.com/stbd/internal/tool/cli"

// version is set by the linker.
var version string

type commands struct {
	Carousel carouselCommand `cmd:"" help:"Send a folder as an object or data carousel, with an application, events and timelines if asked."`
	Keygen   keygenCommand   `cmd:"" help:"Make a key pair for signing updates, or a key for encrypting them."`
	Update   updateCommand   `cmd:"" help:"Send firmware images as a signed system software update."`
	Updates  updatesCommand  `cmd:"" help:"Send the several updates of a plan, and reload it on SIGHUP."`
	Pipe     pipeCommand     `cmd:"" help:"Send a file through a data pipe."`
	Stream   streamCommand   `cmd:"" help:"Send a file as an asynchronous, synchronous or synchronised PES stream."`
	MPE      mpeCommand      `cmd:"" name:"mpe" help:"Send the packets of a pcap file by multiprotocol encapsulation."`

	Version cli.VersionCommand `cmd:"" help:"Print the version."`
}

var program = cli.Program[commands]{
	Name:        "stbcast",
	Description: "Make a data broadcast. Numbers are decimal or 0x hex; rates may end in k or M.",
	Version:     version,
}

func main() { program.Main() }
