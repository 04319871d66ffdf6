package group

import (
	"strings"

	"example.com/stbd/internal/format/repair"
)

// RepairPercent returns how many repair blocks the group has for each hundred
// of data, rounded up. It is zero without any.
func (g *Group) RepairPercent() int {
	for _, m := range g.modules {
		at := strings.LastIndex(m.Name, ".")
		code, isRepair := repair.ParseFileName(m.Name, m.Name[:max(at, 0)])
		if isRepair && code.Check(int(m.BlockSize)) == nil {
			return (100*code.Repair + code.Data - 1) / code.Data
		}
	}
	return 0
}
