package demux

import (
	"slices"

	"example.com/stbd/dvbapi"
)

// packetFile is the one filter that passes packets, for Software to work on.
type packetFile struct {
	*deviceFile
	pids []uint16 // sorted; or just AllPIDs
}

func (f *packetFile) lists(pid uint16) bool   { return f != nil && slices.Contains(f.pids, pid) }
func (f *packetFile) carries(pid uint16) bool { return f.lists(pid) || f.lists(AllPIDs) }

func (k *Kernel) placePackets(pids []uint16) *refusal {
	if k.packets != nil && !slices.ContainsFunc(pids, k.packets.lists) {
		k.closePackets()
	}
	if len(pids) == 0 {
		return nil
	}
	if k.packets == nil {
		if refusal := k.openPackets(pids[0]); refusal != nil {
			return refusal
		}
	}
	for _, pid := range slices.Clone(k.packets.pids) {
		if refusal := k.removePID(pid, pids); refusal != nil {
			return refusal
		}
	}
	for _, pid := range pids {
		if refusal := k.addPID(pid); refusal != nil {
			return refusal
		}
	}
	return nil
}

func (k *Kernel) openPackets(pid uint16) *refusal {
	file, err := k.openFile(k.options.BufferSize)
	if err != nil {
		return refused(stepOpen, err)
	}
	if err := file.device.FilterPES(pid, dvbapi.Packets); err != nil {
		file.close()
		if pid == AllPIDs {
			return refused(stepWholeStream, err)
		}
		return refusedPID(pid, err)
	}
	k.packets, k.software = &packetFile{deviceFile: file, pids: []uint16{pid}}, k.newSoftware()
	file.take = k.takePackets
	file.forget = func() {
		k.dropSoftware()
		k.software = k.newSoftware()
		k.eachRequest(k.assign)
	}
	go file.watch(k.ready)
	return nil
}

func (k *Kernel) newSoftware() *Software {
	software := NewSoftware(nil)
	software.SetATSC(k.atsc)
	return software
}

// takePackets feeds whole packets only, on which Software locks without delay.
func (k *Kernel) takePackets(data []byte) {
	whole := len(data) - len(data)%PacketSize
	k.packets.partial = append(k.packets.partial, data[whole:]...)
	if whole > 0 {
		k.software.Feed(data[:whole])
	}
}

func (k *Kernel) removePID(pid uint16, unless []uint16) *refusal {
	if slices.Contains(unless, pid) {
		return nil
	}
	if err := k.packets.device.RemovePID(pid); err != nil {
		return refused(stepRemove, err)
	}
	k.packets.pids = slices.DeleteFunc(k.packets.pids, func(other uint16) bool { return other == pid })
	return nil
}

func (k *Kernel) addPID(pid uint16) *refusal {
	at, listed := slices.BinarySearch(k.packets.pids, pid)
	if listed {
		return nil
	}
	// DMX_ADD_PID must not fail (see dvbapi.Demux.AddPID), so ask in a way that may.
	if refusal := k.probePID(pid); refusal != nil {
		return refusal
	}
	err := k.packets.device.AddPID(pid)
	if err == nil {
		k.packets.pids = slices.Insert(k.packets.pids, at, pid)
	}
	return refusedPID(pid, err)
}

func (k *Kernel) closePackets() {
	if k.packets != nil {
		k.packets.close()
		k.dropSoftware()
		k.packets = nil
	}
}

func (k *Kernel) dropSoftware() {
	k.eachRequest((*request).leaveSoftware)
	k.stats, k.software = k.Stats(), nil
}
