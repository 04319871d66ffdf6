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

// SetOverhead charges to the memory budget what the caller keeps beside the
// content, such as an index of it, and evicts content to make room. It takes at
// most seven eighths of the budget, and gives way to content that could
// otherwise not be stored. It returns what is left of Capacity.
func (c *Cache) SetOverhead(bytes int64) (room int64) {
	c.mu.Lock()
	defer c.unlock()
	t := &c.memory
	t.setOverhead(min(max(bytes, 0), t.limit/8*7))
	victims, _ := t.victims(0, math.MaxUint8)
	c.evict(t, victims)
	t.setOverhead(max(t.overhead-max(t.used-t.limit, 0), 0)) // open content stays
	return c.largerTier().limit - c.largerTier().overhead
}

// reserveOnlyCopy takes memory for content that has no other place.
func (c *Cache) reserveOnlyCopy(need int64) bool {
	t, overhead := &c.memory, c.memory.overhead
	if c.reserve(t, need, math.MaxUint8) {
		return true
	}
	t.setOverhead(0)
	reserved := c.reserve(t, need, math.MaxUint8)
	t.setOverhead(min(overhead, t.limit-t.used))
	return reserved
}
