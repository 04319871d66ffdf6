package download

import (
	"slices"

	"example.com/stbd/internal/format/dsmcc"
)

// Cancelled returns those of a PID's DIIs that a DownloadCancel stops, until
// they come again. It is sent for a group or for the super group (10.1.5): it
// names a download id, or failing that the DSI's transaction id, which stops
// them all. dsi is nil where there is none.
func Cancelled(cancel *dsmcc.Cancel, dsi *dsmcc.TransactionID, diis []*dsmcc.DII) []*dsmcc.DII {
	named := slices.DeleteFunc(slices.Clone(diis), func(dii *dsmcc.DII) bool { return dii.DownloadID != cancel.DownloadID })
	if len(named) == 0 && dsi != nil && uint32(*dsi) == cancel.DownloadID {
		return diis
	}
	return named
}
