package inspect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/receive/lineup"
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
	for _, service := range slices.Concat(r.Services, r.UnlistedServices) {
		root.children = append(root.children, r.serviceBranch(service))
	}
	unlisted := branch{text: "in no PMT"}
	for _, stream := range r.Unlisted {
		b := r.streamBranch(stream.Stream)
		b.children = append(b.children, r.appBranches(stream.Apps)...)
		unlisted.children = append(unlisted.children, b)
	}
	for _, group := range []branch{unlisted, r.updatesBranch()} {
		if len(group.children) > 0 {
			root.children = append(root.children, group)
		}
	}
	return root
}

func (r *Report) serviceBranch(s lineup.Service) branch {
	b := line(strings.TrimSpace(fmt.Sprintf("service %d %s", s.ID, s.Name)), when(s.Number != "", "channel "+s.Number),
		when(s.Provider != "", "from "+s.Provider), when(s.Scrambled, "scrambled"),
		when(s.NotInPAT, "not in the PAT"), when(s.NotInPAT && s.PMTPID != 0, fmt.Sprintf("PMT on PID 0x%04x", s.PMTPID)),
		when(s.PMTMissing, "its PMT has not come"))
	for _, stream := range s.Streams {
		b.children = append(b.children, r.streamBranch(stream))
	}
	b.children = append(b.children, r.appBranches(s.Apps)...)
	return b
}

// carouselUsers names the standards that have a data_broadcast_id of their own for their carousels.
var carouselUsers = map[uint16]string{
	si.BroadcastMHPCarousel: "for MHP", si.BroadcastMHEG: "for MHEG", si.BroadcastHbbTVCarousel: "for HbbTV", si.BroadcastOIPFCarousel: "for OIPF",
}

func (r *Report) streamBranch(s lineup.Stream) branch {
	var seen PID
	if at := slices.IndexFunc(r.PIDs, func(p PID) bool { return p.PID == s.PID }); at >= 0 {
		seen = r.PIDs[at]
	}
	b := line(fmt.Sprintf("PID 0x%04x %s", s.PID, s.Kind), when(isUnexplained(s, seen), describeUnknown(s, seen)),
		carouselUsers[s.DataBroadcastID], s.Language, when(s.Scrambled, "scrambled"),
		when(s.BitRate > 0, terminal.BitRate(s.BitRate)), when(seen.Packets == 0, "no packets"))
	if s.Kind == si.KindT2MI {
		b.children = append(b.children, line(lineup.UnwrapT2MI(s.PID)))
	}
	for _, c := range r.Carousels {
		if c.ID == fmt.Sprintf("%04x", s.PID) {
			b.children = append(b.children, carouselBranch(c))
		}
	}
	return b
}

// isUnexplained also holds for a stream that is announced as DSM-CC, and has only other tables.
func isUnexplained(s lineup.Stream, seen PID) bool {
	isOfDSMCC := func(tableID int) bool { return tableID >= 0x3A && tableID <= 0x3F }
	isMislabelled := s.Kind.IsDSMCC() && len(seen.Tables) > 0 && !slices.ContainsFunc(seen.Tables, isOfDSMCC)
	return s.Kind == si.KindUnknown || s.Kind == si.KindDSMCC || isMislabelled
}

func describeUnknown(s lineup.Stream, seen PID) string {
	var tables string
	for _, id := range seen.Tables {
		tables += fmt.Sprintf(" 0x%02x", id)
	}
	return line(when(s.Type != 0, fmt.Sprintf("type 0x%02x", s.Type)),
		when(s.DataBroadcastID != 0, fmt.Sprintf("data_broadcast_id 0x%04x", s.DataBroadcastID)),
		when(tables != "", "table_id"+tables)).text
}

func carouselBranch(c Carousel) branch {
	size := terminal.Bytes(c.Size) + " in " + terminal.Count(c.Modules, "module")
	if c.InflatedSize != c.Size {
		size += " (" + terminal.Bytes(c.InflatedSize) + " inflated)"
	}
	b := line("carousel "+c.ID, cmp.Or(when(c.Modules == 0, "no DII lists a module"), size),
		when(c.BorrowedModules > 0, fmt.Sprintf("%d of them from another carousel", c.BorrowedModules)),
		when(len(c.PIDs) > 1, "on "+terminal.Count(len(c.PIDs), "PID")),
		when(c.BitRate > 0, terminal.BitRate(c.BitRate)),
		when(c.BlocksSeen < c.Blocks, fmt.Sprintf("%d of %s seen", c.BlocksSeen, terminal.Count(c.Blocks, "block"))),
		describeCycle(c))
	for _, problem := range c.Problems {
		b.children = append(b.children, line(problem))
	}
	return b
}

func describeCycle(c Carousel) string {
	switch {
	case c.Blocks == 0:
		return ""
	case c.CycleSeconds > 0:
		return fmt.Sprintf("cycle %.2f s", c.CycleSeconds)
	case c.CyclePackets > 0:
		return "cycle " + terminal.Count(c.CyclePackets, "packet")
	case c.BitRate > 0:
		return fmt.Sprintf("cycle not measurable (at least %.1f s at this rate)", float64(8*c.Size)/float64(c.BitRate))
	}
	return "cycle not measurable"
}

func (r *Report) appBranches(apps []appmgr.Application) (branches []branch) {
	for _, app := range apps {
		branches = append(branches, line(strings.TrimSpace(fmt.Sprintf("application %v %s", app.ID, app.Name)), r.standardOf(app),
			fmt.Sprint(app.Control), fmt.Sprint("priority ", app.Priority), when(app.Test, "test"), cmp.Or(app.URL, app.Entry())))
	}
	return branches
}

// The names of application types, in DVB's registry and where ABNT NBR 15606-3 differs.
var (
	dvbStandards = map[uint16]string{
		appmgr.TypeDVBJ: "MHP (DVB-J)", appmgr.TypeDVBHTML: "MHP (DVB-HTML)", 0x0008: "MHEG", appmgr.TypeHbbTV: "HbbTV", 0x0011: "OIPF",
	}
	isdbStandards = map[uint16]string{appmgr.TypeDVBJ: "Ginga-J", 0x0009: "Ginga-NCL"}
)

func (r *Report) standardOf(app appmgr.Application) string {
	standards := dvbStandards
	if slices.Equal(r.Systems, si.ISDB.Names()) {
		standards = isdbStandards
	}
	return cmp.Or(standards[app.Type], fmt.Sprintf("type 0x%04x", app.Type))
}
