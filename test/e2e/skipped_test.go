package e2e

import (
	"bytes"
	"path/filepath"
	"testing"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/testkit/airtest"
)

// reservedEvents writes three cycles, so many milliseconds apart, of a service
// whose stream events have the reserved extension 0xFFFF.
func reservedEvents(t *testing.T, milliseconds uint64) string {
	var stream bytes.Buffer
	air := airtest.New(func(packet []byte) { stream.Write(packet) })
	for cycle := range uint64(3) {
		air.PCR(cycle * milliseconds * 90)
		air.Sections(si.PIDPAT, airtest.Section(si.TablePAT, airtest.Hex("0001 c1 00 00 0001 e100")))
		air.Sections(0x100, airtest.Section(si.TablePMT, airtest.Hex("0001 c1 00 00 e1f0 f000 0c e300 f000")))
		air.Sections(0x300, airtest.Section(0x3D, airtest.Hex("ffff c1 00 00 1a0a 0001 fffffffe00000000")))
	}
	dir := t.TempDir()
	writeFiles(t, dir, map[string]string{"in.ts": stream.String()})
	return filepath.Join(dir, "in.ts")
}

func TestEveryCommandSaysWhatItSkipped(t *testing.T) {
	t.Parallel()
	const want = "PID 0x0300: stream event sections with a reserved table_id_extension: 3 skipped"
	input := reservedEvents(t, 50)
	_, stderr := runProgram(t, 0, stbd, "inspect", input)
	requireText(t, stderr, want)
	_, stderr = runProgram(t, 1, stbd, "extract", input, "-o", t.TempDir())
	requireText(t, stderr, want)
	b := startBox(t, "", "--input", input)
	b.await("/v1/status", `"state":"ended"`)
	requireText(t, b.command(0, "status"), want)
	requireText(t, string(b.get("/metrics")), `stbd_skipped{reason="stream event sections with a reserved table_id_extension"} 3`)
}

func TestOnlyAFailedCheckChangesTheExitStatus(t *testing.T) {
	t.Parallel()
	stdout, _ := runProgram(t, 0, stbd, "inspect", "--check", reservedEvents(t, 104))
	requireText(t, stdout, "Checks: warning", "longest interval 104ms")
	stdout, _ = runProgram(t, 3, stbd, "inspect", "--check", reservedEvents(t, 600))
	requireText(t, stdout, "Checks: FAIL", "longest interval 600ms")
}
