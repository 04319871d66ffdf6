package inspect

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/receive/lineup"
	"example.com/stbd/internal/receive/update"
	"example.com/stbd/internal/tool/terminal"
)

// branch is a line of the printed tree.
type branch struct {
	text     string
	children []branch
}

func line(parts ...string) branch {
	var given []string
	for _, part := range parts {
		if part != "" {
			given = append(given, part)
		}
	}
	return branch{text: strings.Join(given, ", ")}
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

func (b branch) write(out *strings.Builder, lead, indent string) {
	out.WriteString(lead + terminal.Escape(b.text) + "\n")
	for i, child := range b.children {
		if i < len(b.children)-1 {
			child.write(out, indent+"├─ ", indent+"│  ")
		} else {
			child.write(out, indent+"└─ ", indent+"   ")
		}
	}
}

// String returns the report as a tree for each multiplex, safe for a terminal.
func (r *Report) String() string {
	var out strings.Builder
	if r.Multiplexes == nil {
		r.tree().write(&out, "", "")
	} else {
		fmt.Fprintf(&out, "The input holds %d multiplexes in a row. Packets, times and rates count from its start.\n", len(r.Multiplexes)+r.MultiplexesLeftOut)
		out.WriteString(when(r.MultiplexesLeftOut > 0, fmt.Sprintf("The first %d are left out.\n", r.MultiplexesLeftOut)))
	}
	for _, part := range r.Multiplexes {
		part.report.tree().write(&out, "\n", "")
	}
	if r.Check != nil {
		out.WriteString("\n" + r.Check.String())
	}
	return out.String()
}

func (r *Report) tree() branch {
	root := line(
		cmp.Or(strings.ToUpper(strings.Join(r.Systems, "+")), "MPEG-2")+" transport stream"+when(len(r.Services) > 0, fmt.Sprint(" ", r.TransportStreamID)),
		when(r.Network != "", "network "+r.Network),
		terminal.Count(r.Reception.Packets, "packet"),
		cmp.Or(when(r.BitRate > 0, fmt.Sprintf("%.1f s at %s", r.Seconds, terminal.BitRate(r.BitRate))), "no clock"),
		when(!r.Time.IsZero(), r.Time.Format(time.DateTime)+" UTC"),
	)
	for _, service := range r.Services {
		root.children = append(root.children, r.serviceBranch(service))
	}
	unlisted, updates := branch{text: "in no PMT"}, branch{text: "software updates"}
	for _, stream := range r.Unlisted {
		unlisted.children = append(unlisted.children, r.streamBranch(stream))
	}
	for _, sighting := range r.Updates {
		updates.children = append(updates.children, updateBranch(sighting))
	}
	for _, group := range []branch{unlisted, updates} {
		if len(group.children) > 0 {
			root.children = append(root.children, group)
		}
	}
	return root
}

func (r *Report) serviceBranch(s lineup.Service) branch {
	b := line(strings.TrimSpace(fmt.Sprintf("service %d %s", s.ID, s.Name)), when(s.Number != "", "channel "+s.Number),
		when(s.Provider != "", "from "+s.Provider), when(s.Scrambled, "scrambled"))
	for _, stream := range s.Streams {
		b.children = append(b.children, r.streamBranch(stream))
	}
	for _, app := range s.Apps {
		b.children = append(b.children, appBranch(app))
	}
	return b
}

func (r *Report) streamBranch(s lineup.Stream) branch {
	b := line(fmt.Sprintf("PID 0x%04x %s", s.PID, s.Kind), s.Language, when(s.Scrambled, "scrambled"), when(s.BitRate > 0, terminal.BitRate(s.BitRate)))
	for _, c := range r.Carousels {
		if c.ID != fmt.Sprintf("%04x", s.PID) {
			continue
		}
		b.children = append(b.children, line(
			"carousel "+c.ID,
			terminal.Bytes(c.Size)+" in "+terminal.Count(c.Modules, "module")+when(c.InflatedSize != c.Size, " ("+terminal.Bytes(c.InflatedSize)+" inflated)"),
			when(len(c.PIDs) > 1, "on "+terminal.Count(len(c.PIDs), "PID")),
			when(c.BitRate > 0, terminal.BitRate(c.BitRate)),
			cmp.Or(
				when(c.CycleSeconds > 0, fmt.Sprintf("cycle %.2f s", c.CycleSeconds)),
				when(c.CyclePackets > 0, "cycle "+terminal.Count(c.CyclePackets, "packet")),
				"cycle longer than the input"),
		))
	}
	return b
}

func appBranch(app appmgr.Application) branch {
	return line(fmt.Sprintf("application %v %s", app.ID, app.Name), fmt.Sprint(app.Control), fmt.Sprint("priority ", app.Priority),
		when(app.Test, "test"), cmp.Or(app.URL, app.Entry()))
}

func updateBranch(s update.Sighting) branch {
	b := line(fmt.Sprintf("OUI %06x", s.OUI), s.Profile+" profile", fmt.Sprintf("service %d", s.Service), fmt.Sprintf("PID 0x%04x", s.PID),
		when(s.Manual, "needs approval"), s.URI)
	if s.Group != nil {
		b.text += ", " + terminal.Bytes(int64(s.Group.Size))
	}
	for _, need := range s.Compatibility {
		b.children = append(b.children, line(fmt.Sprintf("%s model %d version %d", need.Type, need.Model, need.Version)))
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
