package check

import (
	"fmt"
	"slices"
	"strings"
)

// Verdict is the outcome of a check.
type Verdict string

// The verdicts, from best to worst.
const (
	// NotApplicable means that the stream has nothing of the kind.
	NotApplicable Verdict = "not_applicable"
	Pass          Verdict = "pass"
	NotMeasurable Verdict = "not_measurable"
	// Warning means that the stream strays from a standard in a way that receivers bear.
	Warning Verdict = "warning"
	Fail    Verdict = "fail"
)

func worse(a, b Verdict) Verdict {
	order := []Verdict{NotApplicable, Pass, NotMeasurable, Warning, Fail}
	return order[max(slices.Index(order, a), slices.Index(order, b))]
}

// Report is the outcome of all checks. Its Verdict is the worst of theirs.
type Report struct {
	Verdict Verdict `json:"verdict"`
	// Seconds and BitRate are zero for a stream without a clock.
	Seconds float64 `json:"seconds"`
	BitRate uint64  `json:"bit_rate"`
	Checks  []Check `json:"checks"`
}

// Check is the outcome of one check. Its Verdict is the worst of its findings'.
type Check struct {
	Name     string    `json:"name"`
	Verdict  Verdict   `json:"verdict"`
	Findings []Finding `json:"findings"`
}

// Finding is the outcome of a check on one PID, or on the whole stream.
type Finding struct {
	PID     *uint16 `json:"pid,omitempty"`
	Verdict Verdict `json:"verdict"`
	Detail  string  `json:"detail"`
	// Measured and Limit are in Unit: "ms", "bytes" or "errors".
	Measured float64 `json:"measured"`
	Limit    float64 `json:"limit"`
	// Tolerated, if set, is how far a value past Limit is only a warning.
	Tolerated float64 `json:"tolerated,omitempty"`
	Unit      string  `json:"unit,omitempty"`
}

func newCheck(name string, findings []Finding) Check {
	check := Check{Name: name, Verdict: NotApplicable, Findings: append([]Finding{}, findings...)}
	for _, finding := range findings {
		check.Verdict = worse(check.Verdict, finding.Verdict)
	}
	return check
}

func (v Verdict) label() string {
	if v == Fail {
		return "FAIL"
	}
	return strings.ReplaceAll(string(v), "_", " ")
}

// String lays the report out for a terminal. It holds no text from the air.
func (r Report) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "Checks: %s", r.Verdict.label())
	if r.Seconds > 0 {
		fmt.Fprintf(&out, " (%.1f s at %.3f Mbit/s)\n", r.Seconds, float64(r.BitRate)/1e6)
	} else {
		out.WriteString(" (the stream has no clock)\n")
	}
	for _, check := range r.Checks {
		fmt.Fprintf(&out, "  %-15s %s\n", check.Verdict.label(), check.Name)
		for _, finding := range check.Findings {
			fmt.Fprintf(&out, "  %-15s   ", "")
			if finding.PID != nil {
				fmt.Fprintf(&out, "PID 0x%04x: ", *finding.PID)
			}
			out.WriteString(finding.Detail)
			if finding.Verdict != check.Verdict {
				fmt.Fprintf(&out, " (%s)", finding.Verdict.label())
			}
			out.WriteByte('\n')
		}
	}
	return out.String()
}
