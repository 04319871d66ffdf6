package si

import "slices"

// Systems is a set of the systems of ITU-R BT.1300.
type Systems uint8

// Systems A, B and C.
const (
	ATSC Systems = 1 << iota
	DVB
	ISDB
)

// Has reports whether any of other is in the set.
func (s Systems) Has(other Systems) bool { return s&other != 0 }

// Names lists the set as "atsc", "dvb" and "isdb". It is never nil.
func (s Systems) Names() []string {
	names := []string{}
	for i, name := range [...]string{"atsc", "dvb", "isdb"} {
		if s.Has(1 << i) {
			names = append(names, name)
		}
	}
	return names
}

// systems weighs the evidence. DVB and ISDB share their tables' PIDs and ids,
// so those are DVB's unless something is ISDB's. Both are present if a TSDT
// says so, or if each has a service.
func (t *Tables) systems(originalNetworkID uint16) Systems {
	systems := declaredSystems(t.TSDT)
	hasPSIP := t.OtherPSIP || t.TVCT != nil || t.CVCT != nil
	namesPSIP := t.PAT != nil && t.PAT.NetworkPID == PIDPSIP
	if hasPSIP || namesPSIP || t.anyPMT(isATSC) {
		systems |= ATSC
	}
	hasSI := t.OtherSI || t.SDT != nil || t.NIT != nil || len(t.BATs) > 0
	switch {
	case systems.Has(ISDB):
	case systems.Has(DVB):
		if t.networkIsISDB() || t.anyPMT(isISDB) {
			systems |= ISDB
		}
	case t.networkIsISDB():
		systems |= ISDB
	case t.networkIsDVB():
		systems |= DVB
	case t.siIsISDB(originalNetworkID):
		systems |= ISDB
	case t.anyPMT(isISDB):
		systems |= ISDB
		if t.anyPMT(isOnlyDVB) {
			systems |= DVB
		}
	case hasSI, systems == 0 && t.anyPMT(isDVB):
		systems |= DVB
	}
	return systems
}

// declaredSystems reads a TSDT: DVB's transport_stream_descriptor, and the
// ITU-R registration descriptor (BT.1300, annex 2, table 11). The latter's
// identifiers were never assigned, so it is known by its length.
func declaredSystems(tsdt Descriptors) (systems Systems) {
	for data := range tsdt.All(TagRegistration) {
		if len(data) == 10 {
			systems |= Systems(data[8]>>7)*ATSC | Systems(data[8]>>6&1)*DVB | Systems(data[8]>>5&1)*ISDB
		}
	}
	if tsdt.registered("GA94") {
		systems |= ATSC
	}
	if data, _ := tsdt.Find(TagTransportStream); string(data) == "DVB" {
		systems |= DVB
	}
	return systems
}

func (t *Tables) anyPMT(match func(PMT) bool) bool {
	for _, pmt := range t.PMTs {
		if match(pmt) {
			return true
		}
	}
	return false
}

// isATSC follows BT.1300, annex 1, 2.2.2. DVB registers AC-3 too, but on stream type 0x06.
func isATSC(pmt PMT) bool {
	return pmt.Descriptors.registered("GA94") || slices.ContainsFunc(pmt.Streams, func(s PMTStream) bool {
		return s.Descriptors.registered("GA94") || s.Type == 0x81 && s.Descriptors.registered("AC-3")
	})
}

func isDVB(pmt PMT) bool {
	return slices.ContainsFunc(pmt.Streams, func(s PMTStream) bool {
		return slices.ContainsFunc(s.Descriptors, func(d Descriptor) bool { return d.Tag >= 0x40 && d.Tag <= TagExtension })
	})
}

// isOnlyDVB looks for components that ISDB does not have.
func isOnlyDVB(pmt PMT) bool {
	return !isISDB(pmt) && slices.ContainsFunc(pmt.Streams, func(s PMTStream) bool {
		kind := s.Descriptors.dvbKind()
		return kind == KindTeletext || kind == KindSubtitles || s.Descriptors.Has(TagDataBroadcastID)
	})
}

// siIsISDB tells whose text and clock the shared tables have.
func (t *Tables) siIsISDB(originalNetworkID uint16) bool {
	return t.networkIsISDB() || isJapaneseTerrestrial(originalNetworkID) || t.Country == "JPN" || t.hasLogos()
}

// isISDB asks for an assigned value, as DVB networks use these tags privately.
func isISDB(pmt PMT) bool {
	const aribCA = 0x0005
	if slices.ContainsFunc(pmt.Descriptors.CAs(), func(ca CA) bool { return ca.SystemID == aribCA }) {
		return true
	}
	return slices.ContainsFunc(pmt.Streams, func(s PMTStream) bool {
		component, ok := s.Descriptors.DataComponentID()
		assigned := component >= 0x0007 && component <= 0x002F || isGinga(component)
		carries := s.Type == StreamPES || s.Type == StreamCarousel || s.Type == StreamDSMCC || isGinga(component)
		return ok && assigned && carries && !s.Descriptors.Has(TagDataBroadcastID)
	})
}

// hasLogos looks in the SDT for ISDB's logo_transmission_descriptor, in its two forms of fixed size.
func (t *Tables) hasLogos() bool {
	const tagLogoTransmission = 0xCF
	return t.SDT != nil && slices.ContainsFunc(t.SDT.Services, func(service SDTService) bool {
		data, _ := service.Descriptors.unclaimed().Find(tagLogoTransmission)
		return len(data) == 7 && data[0] == 1 || len(data) == 3 && data[0] == 2
	})
}

func isGinga(componentID uint16) bool { return componentID >= 0x00A0 && componentID <= 0x00A4 }

func isJapaneseTerrestrial(networkID uint16) bool { return networkID >= 0x7880 && networkID <= 0x7FE8 }

// networkIsISDB looks in the NIT for a system_management_descriptor that names
// an ISDB broadcasting standard, or for ISDB-T's delivery descriptor.
func (t *Tables) networkIsISDB() bool {
	const tagSystemManagement = 0xFE
	if t.NIT == nil {
		return false
	}
	data, _ := t.NIT.Descriptors.unclaimed().Find(tagSystemManagement)
	if len(data) >= 2 && data[0] >= 2 && data[0] <= 4 && !t.networkIsDVB() {
		return true
	}
	return slices.ContainsFunc(t.NIT.Transports, func(transport Transport) bool {
		data, _ := transport.Descriptors.unclaimed().Find(TagISDBTDelivery)
		_, isDVB := transport.Descriptors.Delivery(DVB)
		return len(data) >= 2 && len(data)%2 == 0 && !isDVB
	})
}

// networkIsDVB looks in the NIT for a transmission that ISDB does not have.
func (t *Tables) networkIsDVB() bool {
	return t.NIT != nil && slices.ContainsFunc(t.NIT.Transports, func(transport Transport) bool {
		if data, _ := transport.Descriptors.Find(TagSatelliteDelivery); len(data) > 6 {
			const isdbModulation = 0x08 // where DVB-S has a roll-off of zero
			return data[6]&0x1C != isdbModulation
		}
		d, _ := transport.Descriptors.Delivery(DVB)
		return d.System == DVBT || d.System == DVBT2
	})
}
