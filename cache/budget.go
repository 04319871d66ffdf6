package cache

import "math"

// Capacity returns the larger budget, which bounds what the cache can hold.
func (c *Cache) Capacity() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.largerTier().limit
}

// Charge returns how much of Capacity content of this size takes.
func (c *Cache) Charge(size int64) int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.largerTier().charge(size)
}

func (c *Cache) largerTier() *tier {
	if c.disk.limit >= c.memory.limit {
		return &c.disk
	}
	return &c.memory
}

// SetDiskBytes changes the disk's budget, and removes the files that exceed it
// before it returns. Open content stays, and goes when room is next needed.
// A Cache without a Dir ignores it.
func (c *Cache) SetDiskBytes(limit int64) {
	c.mu.Lock()
	defer c.unlock()
	if c.dir != "" {
		c.disk.limit = max(limit, 0)
		victims, _ := c.disk.victims(0, math.MaxUint8)
		c.evict(&c.disk, victims)
	}
}
