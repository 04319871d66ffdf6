package si

import (
	"bytes"
	"slices"
	"strings"
)

// Region tells the two families of ISDB apart, which differ in text and clock.
type Region string

// The regions. Brazil stands for all who adopted its standards.
const (
	Japan  Region = "japan"
	Brazil Region = "brazil"
)

// region goes from the surest sign to the weakest, as no field states it.
func (t *Tables) region(originalNetworkID uint16) Region {
	japaneseNIT := t.NIT != nil && isJapaneseTerrestrial(t.NIT.ID)
	switch {
	case t.Country == "JPN" || isJapaneseTerrestrial(originalNetworkID) || japaneseNIT:
		return Japan
	case t.Country != "" || t.anyPMT(isLatinAmerican):
		return Brazil
	}
	names := t.names()
	const lastJapaneseSatellite = 0x000C
	unnamedSatellite := len(names) == 0 && originalNetworkID <= lastJapaneseSatellite
	if unnamedSatellite || slices.ContainsFunc(names, looksJapanese) {
		return Japan
	}
	if t.NIT != nil && slices.ContainsFunc(t.NIT.Transports, func(tr Transport) bool { return tr.Descriptors.Has(TagSatelliteDelivery) }) {
		return Japan
	}
	return Brazil
}

// names returns the names of the services and of the network, still encoded.
func (t *Tables) names() [][]byte {
	var names [][]byte
	if t.SDT != nil {
		for _, service := range t.SDT.Services {
			if d, _ := service.Descriptors.Service(); len(d.Name) > 0 {
				names = append(names, d.Name)
			}
		}
	}
	if t.NIT != nil {
		names = slices.AppendSeq(names, t.NIT.Descriptors.All(TagNetworkName))
	}
	return names
}

func isLatinAmerican(pmt PMT) bool {
	return slices.ContainsFunc(pmt.Streams, func(s PMTStream) bool {
		component, _ := s.Descriptors.DataComponentID()
		latinAAC := s.Type == 0x11 && slices.Contains([]string{"por", "spa"}, strings.ToLower(s.Descriptors.Language()))
		return isGinga(component) || latinAAC
	})
}

// looksJapanese tells ARIB's code from Latin text by its shifts, by a run of
// kana, or by common kanji, which read as capitals and digits that alternate
// with small letters and symbols.
func looksJapanese(name []byte) bool {
	const hiraganaRow, katakanaRow, lastCommonRow, invokeKatakana = 0x24, 0x25, 0x4F, 0x7C
	if bytes.ContainsAny(name, string([]byte{aribShift0, aribSingle2, aribSingle3})) ||
		bytes.Contains(name, []byte{escape, '$'}) || bytes.Contains(name, []byte{escape, invokeKatakana}) {
		return true
	}
	var kana, kanji, jumbled int
	for i := 0; i < len(name); i++ {
		switch b := name[i]; {
		case b > 0xA0:
			kana++
		case b > ' ' && b <= lastCommonRow && i+1 < len(name) && name[i+1] > ' ' && name[i+1] < 0x7F:
			kanji++
			i++
			twoSymbols := b < 'A' && name[i] < '0'
			if name[i] > 'Z' || twoSymbols || b == hiraganaRow || b == katakanaRow {
				jumbled++
			}
		case b == aribShift1 && i > 0, b == aribMiddleSize:
			return true
		default:
			return false
		}
	}
	return kana > 2*kanji || jumbled > 0 && kanji+kana > 1
}
