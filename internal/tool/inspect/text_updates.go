package inspect

import (
	"fmt"
	"strings"
	"time"

	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/tool/terminal"
)

func (r *Report) updatesBranch() branch {
	b := branch{text: "software updates"}
	for _, linkage := range r.Linkages {
		b.children = append(b.children, linkageBranch(linkage))
	}
	for _, sighting := range r.Updates {
		b.children = append(b.children, updateBranch(sighting))
	}
	for _, fault := range r.Faults {
		b.children = append(b.children, faultBranch(fault))
	}
	return b
}

func linkageBranch(l update.Linkage) branch {
	multiplex := "this multiplex"
	if !l.Here {
		multiplex = fmt.Sprintf("transport stream %d of network %d", l.TransportStreamID, l.OriginalNetworkID)
	}
	b := line("scan linkage in the " + l.Table + " to " + multiplex)
	if l.Type == "ssu" {
		var ouis []string
		for _, oui := range l.OUIs {
			ouis = append(ouis, fmt.Sprintf("%06x", oui))
		}
		b = line(fmt.Sprintf("SSU linkage in the %s to service %d of %s", l.Table, l.Service, multiplex),
			when(ouis != nil, "OUI "+strings.Join(ouis, " ")), when(l.ForThisBox != nil && !*l.ForThisBox, "not for this box"))
	}
	if l.Why != "" {
		b.children = append(b.children, line(l.Why))
	}
	return b
}

func faultBranch(f update.Fault) branch {
	subject := map[string]string{"unt": "UNT", "carousel": "carousel", "pmt": "stream"}[f.Of]
	if f.OUI != nil {
		subject += fmt.Sprintf(" of OUI %06x", *f.OUI)
	}
	return line(fmt.Sprintf("unusable %s on PID 0x%04x: %s", subject, f.PID, f.Why))
}

func updateBranch(s update.Sighting) branch {
	b := line(fmt.Sprintf("OUI %06x", s.OUI), s.Profile+" profile", when(s.Service != 0, fmt.Sprintf("service %d", s.Service)), fmt.Sprintf("PID 0x%04x", s.PID),
		when(s.Manual, "needs approval"), s.URI)
	if s.Group != nil {
		b.text += fmt.Sprintf(", group 0x%08x, ", s.Group.ID) + terminal.Bytes(int64(s.Group.Size))
	}
	for _, need := range s.Compatibility {
		b.children = append(b.children, line(fmt.Sprintf("%s model %d version %d", need.Type, need.Model, need.Version), when(need.OUI != s.OUI, fmt.Sprintf("OUI %06x", need.OUI))))
	}
	if s.Bundle != nil {
		b.children = append(b.children, bundleBranch(s.Bundle))
	}
	for _, target := range s.Targets {
		b.children = append(b.children, line("target "+target.Type+" "+target.Data))
	}
	for _, window := range s.Schedule {
		b.children = append(b.children, line("on air "+window.Start.Format(time.DateTime)+" to "+window.End.Format(time.DateTime)+" UTC"))
	}
	if s.ForThisBox != nil {
		b.children = append(b.children, line(when(!*s.ForThisBox, "not ")+"for this box"+when(s.Why != "", ": "+s.Why)))
	} else if s.Why != "" {
		b.children = append(b.children, line(s.Why))
	}
	if s.Install != "" {
		b.children = append(b.children, line(s.Install))
	}
	return b
}

func bundleBranch(bundle *update.Bundle) branch {
	b := line(fmt.Sprint("format ", bundle.Format), when(bundle.Delta, "delta"), when(bundle.Encrypted, "encrypted with key "+bundle.KeyID))
	for _, image := range bundle.Images {
		base := when(image.BaseSHA256 != "", fmt.Sprintf("needs the base %.16s", image.BaseSHA256))
		b.children = append(b.children, line(image.Target, terminal.Bytes(image.Size), base))
	}
	if r := bundle.Repair; r != nil {
		b.children = append(b.children, line(fmt.Sprintf("%d repair blocks for every %d of data", r.RepairBlocks, r.DataBlocks),
			fmt.Sprint(r.Depth, " interleaved"), fmt.Sprintf("blocks of %d bytes", r.BlockSize)))
	}
	return b
}
