//go:build released

package released

import (
	"bytes"
	"fmt"
	"testing"
)

// The format 1 update comes last, so that a box that took the first match would miss it.
func TestTheReleaseInstallsFormat1BesideFormat2(t *testing.T) {
	const entry = `[[update]]
input = ["image"]
key = "vendor.key"
oui = 0x02DE30
hardware_model = 5
hardware_version = [2]
software_model = 1
software_version = 11
profile = %q
%s
`
	for _, profile := range []string{"simple", "unt"} {
		t.Run(profile, func(t *testing.T) {
			b := newBox(t)
			old := randomBytes(300 << 10)
			image := bytes.Join([][]byte{old[:100<<10], old[100<<10:]}, randomBytes(1000))
			b.write("old", old)
			b.write("image", image)
			var plan []byte
			for _, variant := range []string{"format = 2\nbase = ['old']", "format = 2\nsurvive_loss = '1%'", "survive_loss = '1%'"} {
				plan = fmt.Appendf(plan, entry, profile, variant)
			}
			b.write("plan.toml", plan)
			b.run(current, "stbcast updates plan.toml --bitrate 8M --duration 4s -o mixed.ts")
			b.start(release, "mixed.ts")
			b.awaitInstalled("B", image)
		})
	}
}
