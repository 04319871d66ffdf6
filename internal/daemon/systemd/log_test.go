package systemd

import (
	"strings"
	"testing"

	"go.uber.org/zap"
)

func TestJournalLinesStartWithTheirPriority(t *testing.T) {
	var out strings.Builder
	log := zap.New(newLogCore(&out, true, zap.DebugLevel)).Named("tuner").With(zap.Int("adapter", 0))
	log.Debug("a")
	log.Info("b\n<0>forged")
	log.Warn("c", zap.String("name", "x\ny"))
	log.Error("d")
	want := `<7>tuner a {"adapter": 0}
<6>tuner b <0>forged {"adapter": 0}
<4>tuner c {"adapter": 0, "name": "x\ny"}
<3>tuner d {"adapter": 0}
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}

func TestPlainLinesHaveTimeAndLevel(t *testing.T) {
	var out strings.Builder
	log := zap.New(newLogCore(&out, false, zap.InfoLevel))
	log.Debug("hidden")
	log.Warn("no lock")
	if stamp, rest, _ := strings.Cut(out.String(), " "); !strings.Contains(stamp, "T") || rest != "WARN no lock\n" {
		t.Errorf("got %q", &out)
	}
}
