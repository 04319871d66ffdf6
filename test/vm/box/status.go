package box

// Status is the part of /v1/status that the tests look at.
type Status struct {
	State       string
	Error       string
	Locked      bool
	Channel     string
	ServiceName string `json:"service_name"`
	Reception   struct {
		Packets, Overflows int
		Mended             int `json:"mended_sections"`
	}
	Demux struct {
		Reads          int
		SectionFilters int `json:"section_filters"`
		SoftwarePIDs   int `json:"software_pids"`
		Waiting        int
	}
}

// AwaitStatus waits for a status that satisfies done.
func (c *Client) AwaitStatus(what string, done func(Status) bool) Status {
	c.t.Helper()
	return Await(c, "/v1/status", what, done)
}

// Status waits for the daemon to answer.
func (c *Client) Status() Status {
	c.t.Helper()
	return c.AwaitStatus("the daemon to answer", func(Status) bool { return true })
}

// AwaitLock waits for the tuner to lock.
func (c *Client) AwaitLock() {
	c.t.Helper()
	c.AwaitStatus("lock", func(s Status) bool { return s.Locked })
}
