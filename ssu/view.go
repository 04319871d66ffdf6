package ssu

import (
	"fmt"
	"reflect"
	"slices"
	"time"

	"go.uber.org/zap"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
)

const progressInterval = time.Second

func (u *Updater) isStaged(e *entry) bool { return e.plan != nil && u.holdsFolder(e) }

// isReady reports whether an update lacks nothing for its installation to begin, but perhaps consent.
func (u *Updater) isReady(e *entry) bool { return u.isStaged(e) && u.ledger.Staged.Ready }

// hasArrived reports whether an update needs its source no more.
func (u *Updater) hasArrived(e *entry) bool { return u.isReady(e) && !u.ledger.Staged.isDirect() }

func (u *Updater) isWriting() bool { return u.job != nil && u.job.writes }

func (u *Updater) isInstalling(e *entry) bool {
	return u.job != nil && u.job.entry == e && u.job.state == Installing
}

func (u *Updater) isInstalled(e *entry) bool {
	last := u.ledger.Installed
	return last.is(e.identity) && !last.RolledBack
}

func (u *Updater) isWanted(e *entry) bool { return !u.isInstalled(e) && u.refusalOf(e) == nil }

// hasConsent is for the update that holds the download's folder.
func (u *Updater) hasConsent(e *entry) bool {
	return !e.offer.Manual || u.ledger.Staged.Approved || u.ledger.Approved == e.release
}

func (u *Updater) needsApproval(e *entry) bool { return u.isReady(e) && !u.hasConsent(e) }

// refusalOf returns why an update is not to be taken, or nil.
func (u *Updater) refusalOf(e *entry) *refusal {
	barring := u.trials.Barring(e.version(), e.names()...)
	switch {
	case e.offer.Unsupported != "":
		return &refusal{Reason: reasonUnsupported, Detail: e.offer.Unsupported}
	case barring != nil && barring.Outcome == boot.Cancelled:
		return &refusal{Reason: reasonUser, Detail: userDetail}
	case barring != nil:
		return &refusal{Reason: reasonRolledBack, Detail: rolledBackDetail}
	case e.verdict != nil:
		return e.verdict
	}
	for _, key := range []string{e.release, e.digest, e.contentKey(), e.noticeKey} {
		if r := u.ledger.refusal(key); r != nil && (e.offer.Manual || !r.OfManual) {
			return r
		}
	}
	switch {
	case e.plan != nil && e.plan.version != 0 && e.plan.version <= u.runningVersion:
		return &refusal{Reason: string(manifest.ReasonDowngrade), Detail: fmt.Sprintf("the box runs the update to version %d", u.runningVersion)}
	case u.isSuperseded(e):
		return &refusal{Reason: reasonSuperseded, Detail: "an update that is at least as new awaits the next boot"}
	}
	return nil
}

// isSuperseded lets another build of the version that awaits the next boot
// replace it only once that has left the air, or the two would take turns.
func (u *Updater) isSuperseded(e *entry) bool {
	last := u.ledger.Installed
	if !last.pending() || e.plan == nil || last.is(e.identity) {
		return false
	}
	if e.plan.version == last.Notice.SoftwareVersion {
		return slices.ContainsFunc(u.entries, u.isInstalled)
	}
	return e.plan.version < last.Notice.SoftwareVersion
}

func (u *Updater) list() []Update {
	updates := make([]Update, 0, len(u.entries)+1)
	for _, e := range u.entries {
		updates = append(updates, u.view(e))
	}
	if last := u.ledger.Installed; last != nil && u.find(last.Notice.ID) == nil {
		updates = append(updates, u.viewInstalled())
	}
	return updates
}

func (u *Updater) view(e *entry) Update {
	if u.isInstalled(e) {
		update := u.viewInstalled()
		update.ID = e.offer.ID
		return update
	}
	update := Update{Notice: e.offer.listed(), State: Scheduled, Progress: e.progress}
	update.SoftwareVersion, update.Delivery = e.version(), u.deliveryOf(e)
	switch refused := u.refusalOf(e); {
	case refused != nil:
		update.State, update.Reason, update.Detail = Rejected, refused.Reason, refused.Detail
	case e.failure != nil:
		update.State, update.Reason, update.Detail = Failed, e.failure.Reason, e.failure.Detail
	case u.job != nil && u.job.entry == e:
		update.State = u.job.state
	case u.needsApproval(e):
		update.State, update.Prompt = AwaitingApproval, u.timing(e.offer.Notice)
	case e.cancel != nil:
		update.State = Downloading
	}
	return update
}

func (u *Updater) deliveryOf(e *entry) Delivery {
	delivery := e.plan.delivery()
	delivery.RepairPercent = e.offer.RepairPercent
	if u.isStaged(e) {
		delivery.Method = u.ledger.Staged.Method
		delivery.MethodReason = u.config.explain(delivery)
	}
	return delivery
}

// explain says why an update takes its Method.
func (c *Config) explain(d Delivery) string {
	reason := fmt.Sprintf("update.staging is %q", c.Staging)
	switch {
	case d.Method == "":
		return ""
	case d.Format != manifest.ChunkedFormat:
		return "only format 2 can go straight to the slot"
	case c.Staging == StageAlways || c.Staging == StageNever:
	case d.Method == Staged:
		reason = "the update folder has room"
	default:
		reason = "the update folder has no room"
	}
	if d.Method == DirectInOrder {
		reason += ", and the slot takes only a sequential write"
	}
	return reason
}

// timing moves a question that was put off until a restart to the present,
// once that has come.
func (u *Updater) timing(notice Notice) Timing {
	if notice.Manual && notice.Timing == NextRestart && u.ledger.Staged.BootID != u.bootID {
		return Immediately
	}
	return notice.Timing
}

// listed returns the notice with no nil list, which would be null in JSON.
func (n Notice) listed() Notice {
	n.Names = append([]Name{}, n.Names...)
	n.Messages = append([]Message{}, n.Messages...)
	n.Schedule = append([]Window{}, n.Schedule...)
	return n
}

type publication struct {
	update Update
	at     time.Time
}

// publish tells of each update that has changed.
func (u *Updater) publish() {
	published := map[string]publication{}
	for _, update := range u.list() {
		last := u.published[update.ID]
		if last.isOutdatedBy(update) {
			if last.update.State != update.State || last.update.Reason != update.Reason {
				u.logState(update)
			}
			last = publication{update, time.Now()}
			if u.config.OnChange != nil {
				u.config.OnChange(update)
			}
		}
		published[update.ID] = last
	}
	u.published = published
}

func (p publication) isOutdatedBy(update Update) bool {
	if time.Since(p.at) < progressInterval {
		update.Progress = p.update.Progress
	}
	return !reflect.DeepEqual(p.update, update)
}

func (u *Updater) logState(update Update) {
	fields := []zap.Field{
		zap.String("id", update.ID), zap.String("state", string(update.State)),
		zap.Uint16("software_version", update.SoftwareVersion),
	}
	if update.Reason == "" {
		u.log.Info("update", fields...)
		return
	}
	u.log.Warn("update not taken", append(fields, zap.String("reason", update.Reason), zap.String("detail", update.Detail))...)
}

// reporter returns the function through which a step tells its progress.
func (u *Updater) reporter(e *entry) func(Progress) {
	var last time.Time
	return func(progress Progress) {
		update := u.locked
		if last.IsZero() {
			update = u.change // only now can it be weighed against its variants
		}
		update(func() {
			e.progress = progress
			if time.Since(last) >= progressInterval && u.lifetime.Err() == nil {
				u.publish()
				last = time.Now()
			}
		})
	}
}
