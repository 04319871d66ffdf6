package cache

import "container/list"

// Entries are charged in units, so that countless tiny ones cannot outgrow a budget.
const (
	memoryUnit = 256
	diskUnit   = 4096
)

// tier is the budget and eviction order of memory or of the disk.
type tier struct {
	limit, used int64
	overhead    int64 // the part of used that is no content
	unit        int64
	queues      [256]*list.List // by priority; the least recently used first
}

func (t *tier) charge(size int64) int64 { return (size + memoryUnit + t.unit - 1) / t.unit * t.unit }

func (t *tier) setOverhead(bytes int64) { t.used, t.overhead = t.used-t.overhead+bytes, bytes }

func (t *tier) push(e *entry) *list.Element {
	if t.queues[e.priority] == nil {
		t.queues[e.priority] = list.New()
	}
	return t.queues[e.priority].PushBack(e)
}

// victims returns the entries to evict so that need more bytes fit, among
// those up to the given priority.
func (t *tier) victims(need int64, priority uint8) (victims []*entry, ok bool) {
	excess := t.used + need - t.limit
	for _, queue := range t.queues[:int(priority)+1] {
		if queue == nil {
			continue
		}
		for at := queue.Front(); at != nil && excess > 0; at = at.Next() {
			if e := at.Value.(*entry); e.readers == 0 {
				victims = append(victims, e)
				excess -= t.charge(e.size)
			}
		}
	}
	return victims, excess <= 0
}

// reserve takes need bytes of a tier, evicting entries up to the given
// priority. If that cannot make room, it evicts nothing.
func (c *Cache) reserve(t *tier, need int64, priority uint8) bool {
	victims, ok := t.victims(need, priority)
	if !ok {
		return false
	}
	c.evict(t, victims)
	t.used += need
	return true
}

func (c *Cache) evict(t *tier, victims []*entry) {
	for _, e := range victims {
		if t == &c.memory {
			c.dropMemory(e)
		} else {
			c.dropDisk(e)
		}
		if e.inMemory == nil && e.onDisk == nil {
			c.remove(e)
			c.stats.Evictions++
		}
	}
}

func (c *Cache) dropMemory(e *entry) {
	if e.inMemory != nil {
		c.memory.queues[e.priority].Remove(e.inMemory)
		c.memory.used -= c.memory.charge(e.size)
		e.inMemory, e.data = nil, nil
	}
}

func (c *Cache) dropDisk(e *entry) {
	if e.onDisk != nil {
		c.disk.queues[e.priority].Remove(e.onDisk)
		c.disk.used -= c.disk.charge(e.size)
		c.doomed = append(c.doomed, e.file)
		e.onDisk = nil
	}
}

// requeue makes e the most recently used entry of a priority.
func (c *Cache) requeue(e *entry, priority uint8) {
	before := e.priority
	e.priority = priority
	if e.inMemory != nil {
		c.memory.queues[before].Remove(e.inMemory)
		e.inMemory = c.memory.push(e)
	}
	if e.onDisk != nil {
		c.disk.queues[before].Remove(e.onDisk)
		e.onDisk = c.disk.push(e)
	}
}
