package ssu_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/testkit/powercut"
	"example.com/stbd/ssu"
)

var lives = flag.Int("lives", 2000, "how many lives of a box the model test plays")

const stepsPerLife = 16

// TestMain keeps this package out of go test's cache. For that, go test would
// log the millions of files that the lives touch, and take longer to read the
// log than the lives take to run.
func TestMain(m *testing.M) {
	flag.Parse()
	_ = flag.Set("test.testlogfile", "") // without the flag there is no log
	m.Run()
}

// TestLivesOfABox plays random lives against the real Updater, and checks the
// promises of model_rules_test.go after every step. A life's name is its seed,
// and a failure prints its story.
func TestLivesOfABox(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(1000)) // the heap is tiny, and each delta's encoder large
	count := *lives
	if testing.Short() {
		count /= 20
	}
	seen, failures := map[string]int{}, 0
	for seed := 0; seed < count && failures < 3; seed++ {
		passed := t.Run(fmt.Sprint(seed), func(t *testing.T) {
			onBoard(t, func(_ *testing.T, b *board) { newLife(b, uint64(seed), seen).play() })
		})
		if !passed {
			failures++
		}
	}
	t.Logf("%d lives: %v", count, seen)
}

// life is one box, with all that happens to it.
type life struct {
	*board
	rules
	random *rand.Rand
	story  []string
	seen   map[string]int
}

func newLife(b *board, seed uint64, seen map[string]int) *life {
	l := &life{board: b, random: rand.New(rand.NewPCG(seed, 0)), seen: seen}
	l.records = map[*release]*record{}
	l.losesState = l.chance(4)
	if l.chance(4) {
		l.loader = rewritesOrder
	}
	l.config.Staging = pick(l, ssu.StageIfRoom, ssu.StageIfRoom, ssu.StageNever)
	l.flash("B", l.running)
	l.config.OnChange = l.observe
	l.note("loader %d, staging %s, loses its state: %v", l.loader, l.config.Staging, l.losesState)
	return l
}

func (l *life) chance(oneIn int) bool { return l.random.IntN(oneIn) == 0 }

func pick[T any](l *life, choices ...T) T { return choices[l.random.IntN(len(choices))] }

func (l *life) note(format string, args ...any) {
	l.story = append(l.story, fmt.Sprintf(format, args...))
}

func (l *life) play() {
	defer func() {
		if l.t.Failed() {
			l.t.Logf("%s\n%v", strings.Join(l.story, "\n"), l.variables())
		}
	}()
	l.start()
	for range stepsPerLife {
		step := pick(l, l.publish, l.publish, l.publish, l.withdraw, l.changeTerms, l.goodBoot, l.goodBoot, l.goodBoot,
			l.bootsCutShort, l.loseState, l.reflash, l.reload, l.approve, l.approve, l.reject, l.rollback, l.pause)
		if l.chance(4) {
			l.cutPowerDuring(pick(l, l.publish, l.publish, l.approve, l.reject, l.rollback, l.startAndConfirm))
		} else {
			step()
		}
		l.checkRules()
	}
	l.settle()
}

func (l *life) publish() {
	k := pick(l, good, good, good, good, understates, neverBoots, neverBoots, neverConfirms, relapses, relapses, cannotUpdate,
		forged, otherHardware, otherModel, corrupt)
	r := l.release(uint16(int(l.running.version)+pick(l, -1, 0, 1, 1, 1, 2, 2, 3)), k)
	offers := l.offers[max(0, len(l.offers)-2):]
	for range pick(l, 1, 1, 2) {
		o := l.variantOf(r)
		channelOf(o).allowance.Store(pick[int64](l, 0, 2, plenty, plenty, plenty, plenty, plenty, plenty))
		if !slices.ContainsFunc(offers, func(other ssu.Offer) bool { return other.ID == o.ID }) {
			offers = append(offers, l.withTerms(r, o))
		}
	}
	l.air(offers...)
}

func (l *life) variantOf(r *release) ssu.Offer {
	switch l.random.IntN(8) {
	case 0, 1, 2:
		return r.offer()
	case 3, 4:
		return r.chunked("full", nil, nil)
	case 5:
		return r.chunked("encrypted", nil, pick(l, &boxKey, &boxKey, &bundle.Key{9}))
	}
	return r.chunked("delta", pick(l, l.running, l.running, newRelease(factoryVersion, good, 0)), nil)
}

func (l *life) withTerms(r *release, o ssu.Offer) ssu.Offer {
	o.Manual, o.Timing = l.chance(3), pick(l, ssu.NextRestart, ssu.Immediately, ssu.WhenIdle)
	o.Priority, o.Polling = uint8(l.random.IntN(2)), pick(l, nil, nil, &ssu.Polling{})
	l.record(r).allowed = l.record(r).allowed || !o.Manual
	l.note("on air: %s, manual: %v, %s, priority %d", o.ID, o.Manual, o.Timing, o.Priority)
	return o
}

func (l *life) changeTerms() {
	if len(l.offers) > 0 {
		o := &l.offers[l.random.IntN(len(l.offers))]
		*o = l.withTerms(l.releaseOf(o.ID), *o)
		l.air(l.offers...)
	}
}

func (l *life) withdraw() {
	if len(l.offers) > 0 {
		at := l.random.IntN(len(l.offers))
		l.note("withdrawn: %s", l.offers[at].ID)
		l.air(slices.Delete(l.offers, at, at+1)...)
	}
}

func (l *life) pause() {
	l.note("idle for a minute")
	l.SetIdle(true)
	wait(time.Minute)
}

func (l *life) reload() {
	l.note("reload")
	l.start()
}

func (l *life) switchOn() {
	l.powerOn()
	l.waiting = nil
	l.note("booted %s with %s", l.config.Booted, l.running.name)
}

func (l *life) startAndConfirm() {
	l.stop()
	if l.chance(3) {
		l.note("confirmed without the daemon: %v", l.confirm())
		l.start()
		return
	}
	l.start()
	l.note("confirmed: %v", l.confirm())
}

func (l *life) goodBoot() {
	l.switchOn()
	l.startAndConfirm()
}

// bootsCutShort can make even a good release fall back.
func (l *life) bootsCutShort() {
	for range pick(l, 1, 2, 3, 3) {
		l.switchOn()
		l.record(l.running).excused = true
		if l.chance(2) {
			l.start()
		}
	}
	l.goodBoot()
}

func (l *life) cutPowerDuring(step func()) {
	plan := powercut.Plan{At: 1 + l.random.IntN(60), Damage: pick(l, powercut.Damages()...)}
	l.note("power cut %+v during:", plan)
	l.record(l.running).excused = true
	installs := map[*release]int{}
	for r, record := range l.records {
		installs[r] = record.installs
	}
	run := powercut.Start(plan)
	step()
	l.stop()
	ops, err := run.Finish()
	check(l.t, err)
	if len(ops) == plan.At {
		l.seen["cuts in mid-change"]++
		for r, record := range l.records {
			record.installs = min(record.installs, installs[r]) // the cut may have undone one
		}
	}
	l.checkRules()
	l.goodBoot()
}

func (l *life) loseState() {
	l.note("the state is lost")
	l.stop()
	check(l.t, os.RemoveAll(l.config.Folder))
	l.goodBoot()
}

// reflash puts an older system on the box, and keeps its data.
func (l *life) reflash() {
	l.stop()
	older, extent := l.release(factoryVersion, good), pick(l, "the running slot", "both slots", "both slots and the variables")
	l.note("flashed: %s", extent)
	l.flash(l.config.Booted, older)
	if extent != "the running slot" {
		l.flash(otherSlot(l.config.Booted), older)
	}
	if extent == "both slots and the variables" {
		check(l.t, os.WriteFile(l.config.BootFile, []byte(freshBoot), 0o600))
	}
	for _, r := range l.records {
		r.excused = true
		r.grantAnotherChance()
	}
	l.goodBoot()
}

func (l *life) approve() {
	if list := l.List(); len(list) > 0 {
		l.approveOne(pick(l, list...))
	}
}

func (l *life) approveOne(u ssu.Update) {
	r := l.releaseOf(u.ID)
	asks := func(variant ssu.Update) bool {
		return l.releaseOf(variant.ID) == r && variant.State == ssu.AwaitingApproval
	}
	if r != nil && (slices.ContainsFunc(l.List(), asks) || u.Reason == "rolled_back") {
		l.record(r).allowed = true
	}
	if u.Reason == "rolled_back" {
		for r, record := range l.records {
			if r.version == u.SoftwareVersion {
				record.grantAnotherChance()
			}
		}
	}
	l.note("approving %s", summary(u))
	_ = l.Approve(u.ID) // most updates are in no state for it
	synctest.Wait()
}

func (l *life) reject() {
	list := l.List()
	if len(list) == 0 {
		return
	}
	u := pick(l, list...)
	spare, _ := l.content(otherSlot(l.config.Booted))
	l.note("rejecting %s", summary(u))
	err := l.Reject(u.ID)
	synctest.Wait()
	if err != nil || u.State != ssu.Installed {
		return
	}
	l.seen["cancelled"]++
	// The refusal of a manual offer does not bind an automatic one beside it.
	offeredAs := func(manual bool) bool {
		return slices.ContainsFunc(l.offers, func(o ssu.Offer) bool { return l.releaseOf(o.ID) == spare && o.Manual == manual })
	}
	mayReturn := offeredAs(false) && (u.Manual || offeredAs(true))
	if now, _ := l.content(l.order()[0]); now == spare && !mayReturn {
		l.t.Fatalf("%s was rejected, and boots next", spare.name)
	}
}

func (l *life) rollback() {
	for r, record := range l.records {
		record.excused = record.excused || r.version == l.running.version
	}
	err := l.Rollback(l.t.Context())
	synctest.Wait()
	l.note("rollback: %v", err)
	if err == nil {
		l.seen["rollbacks"]++
	}
}

// settle leaves the box in peace. It must come to run the best release on air,
// with no more help than an answer to its questions and to the mishaps of its past.
func (l *life) settle() {
	best := l.release(100, good)
	if l.chance(2) {
		l.record(best).allowed = true
		l.offers = append(l.offers, best.chunked("full", nil, nil))
	} else {
		best = l.bestOnAir()
	}
	l.note("left in peace, to reach %s", best.name)
	for _, o := range l.offers {
		channelOf(o).allowance.Store(plenty)
	}
	for round := 0; l.running.version < best.version || !l.isSound(); round++ {
		if round == 40 {
			l.t.Fatalf("the box still runs %s: %+v", l.running.name, l.List())
		}
		l.goodBoot()
		wait(time.Minute)
		for _, u := range l.List() {
			mishap := u.Reason == "user" || u.Reason == "rolled_back" && l.releaseOf(u.ID) == best && l.isExcused(best)
			if u.State == ssu.AwaitingApproval || mishap {
				l.approveOne(u)
			}
		}
		l.checkRules()
	}
}

func (l *life) isSound() bool {
	return l.running.kind != cannotUpdate && l.running.kind != neverConfirms
}

// canTake leaves out the variants that need a base or a key.
func (l *life) canTake(o ssu.Offer) bool {
	_, variant, _ := strings.Cut(o.ID, "/")
	return variant == "full" || variant == "" && l.config.Staging != ssu.StageNever
}

func (l *life) bestOnAir() *release {
	best := newRelease(0, good, 0)
	for _, o := range l.offers {
		if r := l.releaseOf(o.ID); r.kind == good && r.version > best.version && l.canTake(o) {
			best = r
		}
	}
	return best
}
