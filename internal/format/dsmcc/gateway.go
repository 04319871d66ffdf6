package dsmcc

import (
	"errors"
	"fmt"

	"example.com/stbd/internal/format/wire"
)

// GatewayInfo is a ServiceGatewayInfo, the private data of an object
// carousel's DSI (TS 102 809, table B.11).
type GatewayInfo struct {
	Gateway ObjectLocation
}

// ParseGatewayInfo reads the reference to the root folder. The taps, contexts
// and user info after it, which a receiver may ignore, are not looked at.
func ParseGatewayInfo(data []byte) (GatewayInfo, error) {
	ior, err := parseIOR(wire.NewReader(data))
	if err != nil {
		return GatewayInfo{}, fmt.Errorf("ServiceGatewayInfo: %w", err)
	}
	if ior.Local == nil {
		return GatewayInfo{}, errors.New("ServiceGatewayInfo: the gateway's IOR has no BIOP profile")
	}
	return GatewayInfo{Gateway: *ior.Local}, nil
}

// Bytes encodes the structure.
func (g GatewayInfo) Bytes() ([]byte, error) {
	return wire.Encode(func(w *wire.Writer) {
		IOR{Kind: KindGateway, Local: &g.Gateway}.write(w)
		w.Uint8(0)     // downloadTaps_count
		w.Uint8(0)     // serviceContextList_count
		w.Bytes16(nil) // userInfo
	})
}
