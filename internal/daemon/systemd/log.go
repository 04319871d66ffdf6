package systemd

import (
	"io"
	"os"
	"time"

	"github.com/coreos/go-systemd/v22/journal"
	"go.uber.org/zap"
	"go.uber.org/zap/buffer"
	"go.uber.org/zap/zapcore"
)

// Each log message may come logBurst times a minute, whatever the air does.
const logBurst = 20

// NewLog logs to standard error, a line for each entry. If that is the journal, a line starts with
// its priority (sd-daemon(3)); otherwise with the time and the level.
func NewLog(level zapcore.LevelEnabler) *zap.Logger {
	toJournal, _ := journal.StderrIsJournalStream()
	return zap.New(zapcore.NewSamplerWithOptions(newLogCore(os.Stderr, toJournal, level), time.Minute, logBurst, 0))
}

func newLogCore(w io.Writer, toJournal bool, level zapcore.LevelEnabler) zapcore.Core {
	config := zapcore.EncoderConfig{
		NameKey:          "component",
		MessageKey:       "message",
		ConsoleSeparator: " ",
		EncodeTime:       zapcore.ISO8601TimeEncoder,
		EncodeLevel:      zapcore.CapitalLevelEncoder,
		EncodeDuration:   zapcore.StringDurationEncoder,
	}
	if !toJournal {
		config.TimeKey, config.LevelKey = "time", "level"
	}
	encoder := lineEncoder{zapcore.NewConsoleEncoder(config), toJournal}
	return zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(w)), level)
}

type lineEncoder struct {
	zapcore.Encoder
	toJournal bool
}

func (e lineEncoder) Clone() zapcore.Encoder { return lineEncoder{e.Encoder.Clone(), e.toJournal} }

func (e lineEncoder) EncodeEntry(entry zapcore.Entry, fields []zapcore.Field) (*buffer.Buffer, error) {
	entry.Message = oneLine(entry.Message)
	line, err := e.Encoder.EncodeEntry(entry, fields)
	if err != nil || !e.toJournal {
		return line, err
	}
	text := line.String()
	line.Reset()
	line.AppendString(priority(entry.Level))
	line.AppendString(text)
	return line, nil
}

func priority(level zapcore.Level) string {
	switch level {
	case zapcore.DebugLevel:
		return "<7>"
	case zapcore.InfoLevel:
		return "<6>"
	case zapcore.WarnLevel:
		return "<4>"
	case zapcore.ErrorLevel:
		return "<3>"
	default:
		return "<2>"
	}
}
