package download

import (
	"errors"
	"fmt"
	"slices"

	"example.com/stbd/internal/format/dsmcc"
)

// ErrUnlisted is wrapped by the error for a chain that leads to an unknown
// module. A DII that is still to come may list it.
var ErrUnlisted = errors.New("no DII lists")

// StartsFile reports whether a module with this link, or with none, is a file's first.
func StartsFile(link *dsmcc.ModuleLink) bool { return link == nil || link.Position == dsmcc.LinkFirst }

// Chain returns the modules of the file that starts with first (10.2.5). find
// returns the module that one leads to, or nil. With an error, Chain returns
// the modules before the fault.
func Chain[M any](first *M, linkOf func(*M) *dsmcc.ModuleLink, find func(from *M, id uint16) *M) ([]*M, error) {
	chain := []*M{first}
	for {
		last := chain[len(chain)-1]
		link := linkOf(last)
		if link == nil || link.Position == dsmcc.LinkLast {
			return chain, nil
		}
		next := find(last, link.Next)
		if next == nil {
			return chain, fmt.Errorf("its chain leads to module 0x%04x, which %w", link.Next, ErrUnlisted)
		}
		if slices.Contains(chain, next) {
			return chain, fmt.Errorf("its chain comes to module 0x%04x a second time", link.Next)
		}
		chain = append(chain, next)
	}
}

// NextGroup returns the group that continues g (10.2.9), if one does.
func NextGroup(g dsmcc.Group) (id dsmcc.TransactionID, isContinued bool) {
	link := g.Attributes.GroupLink
	if link == nil || link.Position == dsmcc.LinkLast {
		return 0, false
	}
	return link.Next, true
}
