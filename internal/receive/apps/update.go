package apps

import (
	"go.uber.org/zap"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/format/si"
	"example.com/stbd/internal/source/skipped"
)

// Follow selects the first of the services, or none.
func (a *Apps) Follow(m *si.Multiplex, services ...uint16) {
	now := selection{multiplex: m}
	if len(services) > 0 {
		now.serviceID = services[0]
	}
	before := *a.selected.Swap(&now)
	if !now.sameService(before) {
		a.aits.listen(nil)
		a.manager.ChangeService()
	}
	a.aits.listen(aitStreams(now.service()))
	a.signal()
	a.manager.Reload() // a component tag may have moved
}

// FilesChanged tells that a carousel has a new version.
func (a *Apps) FilesChanged() { a.manager.Reload() }

func (a *Apps) tablesChanged() {
	a.signal()
	if a.options.SectionsChanged != nil {
		a.options.SectionsChanged(a.selected.Load().serviceID)
	}
}

func (a *Apps) signal() {
	selected := *a.selected.Load()
	tables := a.aits.tablesOf(selected.service(), selected.multiplex.Text)
	for i, table := range tables {
		tables[i] = selected.present(table, a.config.Languages)
		selected.confineURLs(tables[i].Applications)
	}
	if count := countApplications(tables); count > appmgr.MaxApplications {
		a.log.Warn("applications past the limit are left out", zap.Int("applications", count), zap.Int("limit", appmgr.MaxApplications))
	}
	a.options.Carousels.Prefer(selected.prefetchLabels(tables, a.config.Test))
	service := selected.service()
	a.manager.Signal(tables, service != nil && service.HasPMT && a.aits.complete())
}

func countApplications(tables []appmgr.Table) (count int) {
	ids := map[appmgr.ID]bool{}
	for _, table := range tables {
		count += table.Omitted
		for i := range table.Applications {
			ids[table.Applications[i].ID] = true
		}
	}
	return count + len(ids)
}

// Skipped returns, on the loop, the AIT sections and entries that were of no use.
func (a *Apps) Skipped() []skipped.Count { return a.aits.listSkipped() }
