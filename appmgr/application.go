package appmgr

// Application types.
const (
	TypeDVBJ    uint16 = 0x0001
	TypeDVBHTML uint16 = 0x0002
	TypeHbbTV   uint16 = 0x0010
)

// Application is one entry of an AIT, with what its descriptors say. All its
// text comes from the air: escape it for wherever it is shown.
type Application struct {
	ID      ID      `json:"id"`
	Type    uint16  `json:"type"`
	Control Control `json:"control"`
	Test    bool    `json:"test"`
	// Name is the first of Names.
	Name  string `json:"name"`
	Names []Name `json:"names"`
	// URL is the entry point on the first broadband transport, if there is one.
	URL string `json:"url,omitempty"`

	Priority     uint8 `json:"priority"`
	ServiceBound bool  `json:"service_bound"`
	// Visibility is "all", "applications" (hidden from users), "none" or "reserved".
	Visibility string    `json:"visibility"`
	Profiles   []Profile `json:"profiles"`
	// Transports are in the broadcaster's order of preference.
	Transports []Transport `json:"transports"`

	// BaseDirectory is DVB-J's base directory or DVB-HTML's physical root.
	BaseDirectory string   `json:"base_directory,omitempty"`
	InitialPath   string   `json:"initial_path,omitempty"`
	InitialClass  string   `json:"initial_class,omitempty"`
	ClassPath     []string `json:"class_path,omitempty"`
	Parameters    []string `json:"parameters,omitempty"`
	// InnerApplications are the ids that Xlets inside a DVB-HTML page may have.
	InnerApplications []uint16 `json:"inner_applications,omitempty"`

	Icons []Icon `json:"icons,omitempty"`
	// Boundaries are URL prefixes that belong to the application.
	Boundaries     []string       `json:"boundaries,omitempty"`
	HTMLBoundaries []HTMLBoundary `json:"html_boundaries,omitempty"`
	// Usage names a well-known service; 1 is digital text.
	Usage    uint8           `json:"usage,omitempty"`
	Storage  *Storage        `json:"storage,omitempty"`
	Graphics *Graphics       `json:"graphics,omitempty"`
	Prefetch []PrefetchLabel `json:"prefetch,omitempty"`
}

// Name is an application's name in one ISO 639-2 language.
type Name struct {
	Language string `json:"language"`
	Name     string `json:"name"`
}

// Profile is a receiver profile on which an application can run.
type Profile struct {
	Profile uint16 `json:"profile"`
	Major   uint8  `json:"major"`
	Minor   uint8  `json:"minor"`
	Micro   uint8  `json:"micro"`
}

// Icon is a PNG file, whose path is relative to the base directory.
type Icon struct {
	Path   string `json:"path"`
	Width  int    `json:"width"`
	Height int    `json:"height"`
}

// HTMLBoundary is a regular expression for the URLs of a DVB-HTML application.
type HTMLBoundary struct {
	Label   string `json:"label"`
	Pattern string `json:"pattern"`
}

// Storage says how an application may be stored (TS 102 809, 5.2.11).
type Storage struct {
	// Property is 0 for broadcast-related and 1 for stand-alone.
	Property                   uint8  `json:"property"`
	NotLaunchableFromBroadcast bool   `json:"not_launchable_from_broadcast"`
	LaunchableFromCache        bool   `json:"launchable_completely_from_cache"`
	LaunchableWithOlderVersion bool   `json:"launchable_with_older_version"`
	Version                    uint32 `json:"version"`
	Priority                   uint8  `json:"priority"`
}

// Graphics holds an application's graphics constraints (TS 102 809, 5.2.9).
type Graphics struct {
	RunsWithoutUI              bool  `json:"runs_without_ui"`
	HandlesConfigurationChange bool  `json:"handles_configuration_change"`
	HandlesExternalVideo       bool  `json:"handles_external_video"`
	Configurations             []int `json:"configurations"`
}

// PrefetchLabel asks for the modules with a label to be fetched early
// (TS 102 727, 10.8.3.2).
type PrefetchLabel struct {
	Transport uint8  `json:"transport"`
	Label     string `json:"label"`
	Priority  uint8  `json:"priority"`
}
