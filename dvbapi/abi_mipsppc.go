//go:build mips || mipsle || mips64 || mips64le || ppc64 || ppc64le

package dvbapi

// MIPS and PowerPC give three bits to an ioctl's direction.
const (
	iocNone     = 1
	iocRead     = 2
	iocWrite    = 4
	iocDirshift = 29
)
