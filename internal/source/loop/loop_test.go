package loop

import (
	"context"
	"testing"
	"testing/synctest"
	"time"
)

func TestAbandonedCallNeverRuns(t *testing.T) {
	l := New()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := l.Call(ctx, func() { t.Error("the task ran") }); err == nil {
		t.Error("no error")
	}
	l.Drain()
}

func TestStopBeatsAQueuedTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New()
		timer := l.After(time.Second, func() { t.Error("the task ran") })
		time.Sleep(2 * time.Second)
		timer.Stop()
		l.Drain()
	})
}

func TestEveryRepeatsUntilStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New()
		runs := 0
		var timer *Timer
		timer = l.Every(time.Second, func() {
			if runs++; runs == 3 {
				timer.Stop()
			}
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		l.Run(ctx)
		if runs != 3 {
			t.Errorf("ran %d times", runs)
		}
	})
}
