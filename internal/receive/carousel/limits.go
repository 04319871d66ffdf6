package carousel

import "time"

// Limits on what the air may ask of a receiver. docs/limits.md lists them.
const (
	maxFeeds     = 256
	maxDownloads = 512
	maxModules   = 16384
	// maxModuleSize, inflated, is just above the most that 65,536 blocks can carry.
	maxModuleSize = 256 << 20
	// maxTreeSize counts a file once for each name that it has.
	maxTreeSize    = 4 << 30
	maxTreeEntries = 100_000
	// maxTreeText bounds the paths, stream descriptions and refusals of one tree.
	maxTreeText = 8 << 20
	// maxRegrouped bounds how often one walk or lookup handles names with slashes.
	maxRegrouped  = 1 << 20
	maxFolderBody = 4 << 20
	maxDepth      = 64
	maxNameLength = 255
	// maxHops is how many references to other carousels one name may lead through.
	maxHops = 8
	// indexBudget holds the names and positions of about 40,000 files.
	indexBudget = 16 << 20

	// Modules are assembled in memory within assemblyBudget, and beyond it in files.
	assemblyBudget   = 6 << 20
	maxAssemblyFiles = 512

	// Blocks that precede their DII wait in memory, and those of a capture also in a file.
	earlyMemory    = 4 << 20
	earlyFileSize  = 1 << 30
	maxEarlyBlocks = 1 << 17

	maxReportedProblems = 100
	maxCapturedProblems = 5000
	// Trees of more than promptReviewNames are not reviewed before each new DII.
	promptReviewNames = 10_000
)

const (
	// A module that is corrupt this many times running is left alone for retryPause.
	faultsBeforePause = 3
	retryPause        = 10 * time.Minute

	// defaultTimeout stands in where the carousel signals none.
	defaultTimeout = time.Minute
	// A DII that has left the air is forgotten after staleAfter, and so are
	// blocks that none came for.
	staleAfter = time.Minute
	// controlInterval is the longest that a DSI or DII may take to repeat
	// (TR 101 202, 4.7.9), and so how long an unknown PID gets to explain itself.
	controlInterval = 5 * time.Second
	// quietPeriod is how long only a change of transaction id is watched for.
	quietPeriod = 30 * time.Second
	// maxQuietFilters bounds the filters that watching one PID may take.
	maxQuietFilters = 8
)
