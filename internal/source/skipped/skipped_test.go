package skipped

import (
	"errors"
	"fmt"
	"testing"
)

func TestCountsAreByPIDAndReason(t *testing.T) {
	var c Counts
	c.Add(0x200, "late sections", errors.New("one"))
	c.Add(0x200, "late sections", errors.New("two"))
	c.Add(0x100, "odd sections", nil)
	got := fmt.Sprint(Join(Total("events", 3), c.List(), Total("blocks", 0)))
	if want := "[PID 0x0100: odd sections: 1 skipped PID 0x0200: late sections: 2 skipped (one) events: 3 skipped]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestPastTheLimitOnlyThePIDIsLost(t *testing.T) {
	var c Counts
	for pid := range uint16(1000) {
		c.Add(pid, "odd sections", nil)
	}
	list := c.List()
	if last := list[len(list)-1]; len(list) != maxByPID+1 || last.PID != nil || last.Count != 1000-maxByPID {
		t.Errorf("%d counts, of which the last is %v", len(list), last)
	}
}
