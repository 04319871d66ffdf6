//go:build !(mips || mipsle || mips64 || mips64le || ppc64 || ppc64le)

package dvbapi

const (
	iocNone     = 0
	iocWrite    = 1
	iocRead     = 2
	iocDirshift = 30
)
