package dsmcc

import "example.com/stbd/internal/format/wire"

// GroupLayout says where a GroupInfoIndication has its private data.
type GroupLayout uint8

// With one group the two layouts are the same bytes.
const (
	PrivateInEachGroup GroupLayout = iota // TS 102 006, table 6
	PrivateAfterGroups                    // EN 301 192, table 47
)

// GroupList is a GroupInfoIndication, the private data of a data carousel's DSI.
type GroupList struct {
	Layout      GroupLayout
	Groups      []Group
	PrivateData []byte
}

// Group announces one DII.
type Group struct {
	// ID is the transaction id of the group's DII.
	ID            TransactionID
	Size          uint32
	Compatibility Compatibility
	Attributes    Attributes
	PrivateData   []byte
	// CompatibilityErr and AttributesErr tell that the field was malformed and
	// holds only its whole descriptors. Other groups are not affected.
	CompatibilityErr, AttributesErr error
}

// ParseGroupList takes the layout that uses up data exactly, else one that fits
// in it. With an error it still returns the groups before the fault.
func ParseGroupList(data []byte) (GroupList, error) {
	each, eachRest := parseGroupList(data, PrivateInEachGroup)
	if eachRest.Err() == nil && !eachRest.More() {
		return each, nil
	}
	after, afterRest := parseGroupList(data, PrivateAfterGroups)
	switch {
	case afterRest.Err() == nil && (eachRest.Err() != nil || !afterRest.More()):
		return after, nil
	case eachRest.Err() != nil && len(after.Groups) > len(each.Groups):
		return after, afterRest.ErrIn("GroupInfoIndication")
	}
	return each, eachRest.ErrIn("GroupInfoIndication")
}

func parseGroupList(data []byte, layout GroupLayout) (GroupList, *wire.Reader) {
	r := wire.NewReader(data)
	list := GroupList{Layout: layout}
	for count := r.Uint16(); count > 0; count-- {
		g := Group{ID: TransactionID(r.Uint32()), Size: r.Uint32()}
		g.Compatibility, g.CompatibilityErr = ParseCompatibility(r.Bytes16())
		g.Attributes, g.AttributesErr = ParseAttributes(r.Bytes16())
		if layout == PrivateInEachGroup {
			g.PrivateData = readPrivateData(r)
		}
		if r.Err() != nil {
			break
		}
		list.Groups = append(list.Groups, g)
	}
	if layout == PrivateAfterGroups {
		list.PrivateData = readPrivateData(r)
	}
	return list, r
}

// Bytes encodes the list in its Layout.
func (l GroupList) Bytes() ([]byte, error) {
	return wire.Encode(func(w *wire.Writer) {
		writeCount(w, 2, len(l.Groups), "groups")
		for _, g := range l.Groups {
			w.Uint32(uint32(g.ID))
			w.Uint32(g.Size)
			g.Compatibility.Write(w)
			w.Sized(16, func() { g.Attributes.write(w) })
			if l.Layout == PrivateInEachGroup {
				w.Bytes16(g.PrivateData)
			}
		}
		if l.Layout == PrivateAfterGroups {
			w.Bytes16(l.PrivateData)
		}
	})
}
