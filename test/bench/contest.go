package main

import (
	"bytes"
	"fmt"
	"os"
)

// contender is a command that is timed against others.
type contender struct {
	name    string
	command []string
	// run, if set, measures in place of a command.
	run func() (cost, error)
	// leftovers are the paths that a run makes, and that are removed after it.
	leftovers []string
	// verify, if set, checks the result of every run.
	verify func() error
}

// contest returns each contender's median. They take turns, so that a change in
// the machine's load meets all alike, after an untimed round that warms caches.
func (s *harness) contest(contenders ...contender) ([]cost, error) {
	costs := make([][]cost, len(contenders))
	for round := 0; round <= s.runs; round++ {
		for i, c := range contenders {
			measured, err := s.runOnce(c, round == 0)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			costs[i] = append(costs[i], measured)
		}
	}
	medians := make([]cost, len(contenders))
	printCostHeader(s.out)
	for i, c := range contenders {
		medians[i] = median(costs[i][1:])
		medians[i].print(s.out, c.name)
	}
	return medians, nil
}

// runOnce keeps the command's output only when warming up, as that takes time.
func (s *harness) runOnce(c contender, warmUp bool) (measured cost, err error) {
	if c.run != nil {
		return c.run()
	}
	for _, path := range c.leftovers {
		defer os.RemoveAll(path)
	}
	if warmUp {
		var log bytes.Buffer
		measured, err = measure(s.ctx, &log, c.command...)
		if err != nil {
			err = fmt.Errorf("%w\n%s", err, tail(log.Bytes()))
		}
	} else {
		measured, err = measure(s.ctx, nil, c.command...)
	}
	if err == nil && c.verify != nil {
		err = c.verify()
	}
	return measured, err
}
