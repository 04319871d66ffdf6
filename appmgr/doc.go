// Package appmgr reads the Application Information Table (AIT) and runs the
// life cycle of broadcast applications, as ETSI TS 102 809 defines them.
//
// ParseTable turns sections into a Table. A Manager takes the tables of the
// selected service and decides what to load, start and stop. It leaves the
// doing to a Loader and a Runner, and knows no demultiplexer or carousel.
package appmgr
