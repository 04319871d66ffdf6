package update

import (
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/format/unt"
	"example.com/stbd/internal/source/loop"
	"example.com/stbd/ssu"
)

const (
	// roundInterval keeps within the hour of TS 102 006, 8.3.
	roundInterval = 55 * time.Minute
	// dwellTime allows for lock, and for a terrestrial UNT's 60 s (9.7).
	dwellTime = 90 * time.Second
	// stallTime is how long a download may show no progress and keep the tuner.
	stallTime = 2 * time.Hour
	// maxVisits bounds the multiplexes of one round.
	maxVisits = 16

	roamTick = 5 * time.Second
)

// Tuner moves reception to another multiplex. It is called on the loop and must
// not block. The Manager learns of the arrival through Update.
type Tuner interface {
	// Visit begins to tune to a multiplex, or says why it cannot.
	Visit(originalNetworkID, transportStreamID uint16) error
	// Return goes back to what was received before the first Visit.
	Return()
}

type destination struct{ network, transport uint16 }

// roamer looks for updates on other multiplexes while the box is idle.
type roamer struct {
	tuner  Tuner
	loop   *loop.Loop
	log    *zap.Logger
	offers *offerer
	list   func() []ssu.Update

	ticker *loop.Timer
	// route is the round's multiplexes, of which the first done were tried.
	route []destination
	done  int
	away  bool
	home  *si.Multiplex
	// fetching is the update last seen downloading on this visit, and fetched tells that it is all there.
	fetching string
	fetched  bool

	began, arrived, progressed time.Time
}

func (r *roamer) setIdle(idle bool) {
	switch {
	case r.tuner == nil || idle == (r.ticker != nil):
	case idle:
		r.ticker = r.loop.Every(roamTick, r.step)
		r.step()
	default:
		r.ticker.Stop()
		r.ticker = nil
		if r.away {
			r.began = time.Time{} // the round is made again at the next chance
		}
		r.goHome()
	}
}

func usesTuner(update ssu.Update) bool { return update.State == ssu.Downloading && update.URI == "" }

func (r *roamer) notice(update ssu.Update) {
	switch {
	case usesTuner(update):
		r.progressed, r.fetching, r.fetched = time.Now(), update.ID, false
	case update.ID == r.fetching:
		r.fetched = update.State == ssu.AwaitingApproval || update.State == ssu.Installing || update.State == ssu.Installed
	}
}

func (r *roamer) isDownloading() bool {
	stalled := time.Since(r.progressed)
	return stalled < 2*roamTick || (stalled < stallTime && slices.ContainsFunc(r.list(), usesTuner))
}

func (r *roamer) step() {
	multiplex := r.offers.watcher.multiplex
	switch {
	case r.isDownloading():
	case r.away:
		if r.fetched || time.Since(r.arrived) >= dwellTime {
			r.extend(multiplex)
			r.moveOn()
		}
	case multiplex.Empty():
	case r.began.IsZero() || time.Since(r.began) >= roundInterval || r.offers.opensElsewhere(time.Since(r.arrived)):
		r.route, r.done, r.home = nil, 0, multiplex
		r.extend(multiplex)
		if len(r.route) > 0 {
			r.began = time.Now()
			r.moveOn()
		}
	}
}

func (r *roamer) extend(multiplex *si.Multiplex) {
	for _, d := range destinations(multiplex, r.offers.watcher.box) {
		isHome := r.home.Is(d.network, d.transport)
		if !isHome && !slices.Contains(r.route, d) && len(r.route) < maxVisits {
			r.route = append(r.route, d)
		}
	}
}

func (r *roamer) moveOn() {
	r.arrived, r.fetching, r.fetched = time.Now(), "", false
	for r.done < len(r.route) {
		d := r.route[r.done]
		r.done++
		err := r.tuner.Visit(d.network, d.transport)
		if err == nil {
			r.away = true
			return
		}
		r.log.Warn("cannot look for updates on another multiplex", zap.Uint16("transport_stream_id", d.transport), zap.Error(err))
	}
	r.goHome()
}

func (r *roamer) goHome() {
	if r.away {
		r.away = false
		r.tuner.Return()
	}
}

// destinations returns where the NIT and the SSU BAT say that the box's updates
// are, or else where such tables are (TS 102 006, 6.1).
func destinations(m *si.Multiplex, box *unt.Box) (direct []destination) {
	var scan []destination
	for _, link := range updateLinkages(m) {
		if link.ignored != "" {
			continue
		}
		d := destination{link.OriginalNetworkID, link.TransportStreamID}
		switch link.Type {
		case si.LinkageSSU:
			if link.isFor(box) {
				direct = append(direct, d)
			}
		case si.LinkageSSUScan:
			scan = append(scan, d)
		}
	}
	if len(direct) == 0 {
		return scan
	}
	return direct
}
