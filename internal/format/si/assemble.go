package si

import (
	"cmp"
	"maps"
	"slices"
)

// MaxServices bounds the services of a Multiplex. Later ones are left out.
const MaxServices = 1024

// Tables are the current tables of a transport stream. Any may be missing.
type Tables struct {
	PAT *PAT
	// PMTs are by service and PID, as a service may move.
	PMTs      map[Program]PMT
	SDT       *SDT
	NIT       *Network
	BATs      map[uint16]Network
	CAT, TSDT Descriptors
	// Events holds, by service, the EIT's descriptors that concern data.
	Events     map[uint16]Descriptors
	TVCT, CVCT *VCT

	// OtherSI and OtherPSIP tell that a table was seen that is not kept here:
	// an EIT, TDT or TOT; an MGT or STT.
	OtherSI, OtherPSIP bool
	// Country is that of the TOT.
	Country string
}

// Multiplex puts the tables together.
func (t *Tables) Multiplex(text TextDecoder) *Multiplex {
	m := &Multiplex{HasPAT: t.PAT != nil, HasSDT: t.SDT != nil, NIT: t.NIT, CAT: t.CAT, TSDT: t.TSDT}
	m.TransportStreamID, m.OriginalNetworkID = t.identity()
	a := assembly{Multiplex: m, byID: make(map[uint16]*Service)}
	m.Systems = t.systems(m.OriginalNetworkID)
	tablesAreDVBs := m.Systems.Has(DVB) && !t.siIsISDB(m.OriginalNetworkID)
	if m.Systems.Has(ISDB) && !tablesAreDVBs {
		m.Region = t.region(m.OriginalNetworkID)
	}
	m.Text = text.in(m.Region)
	if t.NIT != nil {
		name, _ := t.NIT.Descriptors.Find(TagNetworkName)
		m.NetworkName = m.Text.Decode(name)
	}
	for _, id := range slices.Sorted(maps.Keys(t.BATs)) {
		m.BATs = append(m.BATs, t.BATs[id])
	}
	a.addPAT(t.PAT)
	a.addSDT(t.SDT)
	a.addVCT(t.TVCT)
	a.addVCT(t.CVCT)
	a.addPMTs(t)
	for _, service := range slices.Concat(m.Services, m.OnlyInPMT) {
		service.SIDescriptors = slices.Concat(service.SIDescriptors, t.Events[service.ID])
		service.describeStreams(m.Systems)
	}
	return m
}

func (t *Tables) identity() (transportStreamID, originalNetworkID uint16) {
	if vct := cmp.Or(t.TVCT, t.CVCT); vct != nil {
		transportStreamID = vct.TransportStreamID
	}
	if t.SDT != nil {
		transportStreamID, originalNetworkID = t.SDT.TransportStreamID, t.SDT.OriginalNetworkID
	}
	if t.PAT != nil {
		transportStreamID = t.PAT.TransportStreamID
	}
	if t.SDT == nil && t.NIT != nil {
		for _, transport := range t.NIT.Transports {
			if transport.TransportStreamID == transportStreamID {
				return transportStreamID, transport.OriginalNetworkID
			}
		}
	}
	return transportStreamID, originalNetworkID
}

// assembly is a Multiplex in the making.
type assembly struct {
	*Multiplex
	byID map[uint16]*Service
}

// service finds or adds a service. Past MaxServices the result is a throwaway.
func (a assembly) service(id uint16) *Service {
	service := a.byID[id]
	if service == nil {
		service = &Service{ID: id, PCRPID: PIDNull}
		if len(a.Services) < MaxServices {
			a.byID[id], a.Services = service, append(a.Services, service)
		}
	}
	return service
}

func (a assembly) addPAT(pat *PAT) {
	if pat == nil {
		return
	}
	for _, program := range pat.Programs {
		service := a.service(program.Number)
		service.PMTPID = cmp.Or(service.PMTPID, program.PID)
	}
}

func (a assembly) addSDT(sdt *SDT) {
	if sdt == nil {
		return
	}
	for _, entry := range sdt.Services {
		service := a.service(entry.ID)
		service.Scrambled = entry.Controlled
		service.SIDescriptors = append(service.SIDescriptors, entry.Descriptors...)
		if d, ok := entry.Descriptors.Service(); ok {
			service.Type, service.Name, service.Provider = d.Type, a.Text.Decode(d.Name), a.Text.Decode(d.Provider)
		}
	}
}

func (a assembly) addVCT(vct *VCT) {
	if vct == nil {
		return
	}
	for _, channel := range vct.Channels {
		here := channel.TransportStreamID == vct.TransportStreamID || channel.TransportStreamID == a.TransportStreamID
		if !here || channel.ServiceID == 0 || channel.ServiceID == 0xFFFF {
			continue
		}
		service := a.service(channel.ServiceID)
		if service.Major != 0 {
			continue
		}
		service.Major, service.Minor = channel.Major, channel.Minor
		service.Name, service.Type = cmp.Or(service.Name, channel.Name), cmp.Or(service.Type, channel.ServiceType)
		service.Scrambled = service.Scrambled || channel.Controlled
		if outline, ok := channel.location(); ok {
			service.setStreams(outline)
		}
	}
}

func (a assembly) addPMTs(t *Tables) {
	programs := slices.SortedFunc(maps.Keys(t.PMTs), func(x, y Program) int {
		return cmp.Or(cmp.Compare(x.Number, y.Number), cmp.Compare(x.PID, y.PID))
	})
	for _, program := range programs {
		var service *Service
		switch {
		case t.PAT == nil || a.byID[program.Number] != nil:
			service = a.service(program.Number)
		case len(a.OnlyInPMT) < MaxServices:
			service = &Service{ID: program.Number}
			a.OnlyInPMT = append(a.OnlyInPMT, service)
		default:
			continue
		}
		if service.PMTPID == 0 || service.PMTPID == program.PID {
			service.OmittedFromPAT = t.PAT != nil && service.PMTPID == 0
			service.PMTPID, service.HasPMT = program.PID, true
			service.setStreams(t.PMTs[program])
		}
	}
}

func (s *Service) setStreams(pmt PMT) {
	s.PCRPID, s.Descriptors, s.Streams = pmt.PCRPID, pmt.Descriptors, nil
	for _, entry := range pmt.Streams {
		s.Streams = append(s.Streams, &Stream{PID: entry.PID, Type: entry.Type, Descriptors: entry.Descriptors})
	}
}
