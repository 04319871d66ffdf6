package dvbapi

import (
	"fmt"
	"go/ast"
	"go/build"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/stbd/internal/testkit/testenv"
)

// triples names the compiler target, and the folder of Debian's
// linux-libc-dev-*-cross headers, for each GOARCH.
var triples = map[string]string{
	"amd64": "x86_64-linux-gnu", "arm": "arm-linux-gnueabi", "arm64": "aarch64-linux-gnu",
	"mips": "mips-linux-gnu", "mipsle": "mipsel-linux-gnu",
	"ppc64": "powerpc64-linux-gnu", "ppc64le": "powerpc64le-linux-gnu",
}

// TestABI evaluates the abi files as the compiler would for each architecture,
// and has clang compare each constant, size and offset with the kernel's headers.
func TestABI(t *testing.T) {
	for arch := range triples {
		t.Run(arch, func(t *testing.T) {
			if output, err := compile(t, arch, append(abiClaims(t, arch), tableClaims()...)); err != nil {
				t.Fatalf("%v\n%s", err, output)
			}
		})
	}
}

func TestABICheckTellsArchitecturesApart(t *testing.T) {
	for _, c := range []struct{ goArch, cArch, difference string }{
		{"arm", "mips", "DMX_SET_FILTER"},
		{"amd64", "arm", "sizeof(struct dtv_property)"},
	} {
		output, err := compile(t, c.cArch, abiClaims(t, c.goArch))
		if err == nil || !strings.Contains(output, c.difference) {
			t.Errorf("%s against the headers of %s: no complaint about %s:\n%s", c.goArch, c.cArch, c.difference, output)
		}
	}
}

func headers(t *testing.T, arch string) string {
	t.Helper()
	dir := filepath.Join("/usr", triples[arch], "include")
	if _, err := os.Stat(filepath.Join(dir, "linux/dvb/dmx.h")); err != nil {
		testenv.Lacks(t, "the kernel's headers for "+arch+" are not installed (linux-libc-dev-*-cross)")
	}
	return dir
}

func compile(t *testing.T, arch string, claims []string) (string, error) {
	t.Helper()
	stubs := t.TempDir()
	if err := os.WriteFile(filepath.Join(stubs, "time.h"), nil, 0o600); err != nil { // dmx.h includes it, in vain.
		t.Fatal(err)
	}
	var source strings.Builder
	source.WriteString("#include <linux/ioctl.h>\n#include <linux/dvb/frontend.h>\n#include <linux/dvb/dmx.h>\n")
	for _, claim := range claims {
		fmt.Fprintf(&source, "_Static_assert(%s, %q);\n", claim, claim)
	}
	clang := exec.CommandContext(t.Context(), testenv.Tool(t, "clang"), "--target="+triples[arch], "-nostdinc",
		"-I", headers(t, arch), "-I", stubs, "-fsyntax-only", "-ferror-limit=0", "-x", "c", "-")
	clang.Stdin = strings.NewReader(source.String())
	output, err := clang.CombinedOutput()
	return string(output), err
}

// kernelNames maps the bare spelling of each identifier in the headers to its
// own. Constants are upper case there, and structures and fields lower case.
func kernelNames(t *testing.T, arch string) map[string]string {
	t.Helper()
	names := map[string]string{}
	for _, header := range []string{"linux/dvb/frontend.h", "linux/dvb/dmx.h", "asm-generic/ioctl.h"} {
		text, err := os.ReadFile(filepath.Join(headers(t, arch), header))
		if err != nil {
			t.Fatal(err)
		}
		code := regexp.MustCompile(`(?s)/\*.*?\*/`).ReplaceAllString(string(text), "")
		for _, name := range regexp.MustCompile(`\w+`).FindAllString(code, -1) {
			names[strings.ReplaceAll(name, "_", "")] = name
		}
	}
	return names
}

type unsafeImporter struct{}

func (unsafeImporter) Import(string) (*types.Package, error) { return types.Unsafe, nil }

func checkABIFiles(t *testing.T, arch string) *types.Scope {
	t.Helper()
	target := build.Default
	target.GOARCH = arch
	set := token.NewFileSet()
	var files []*ast.File
	for _, name := range []string{"abi.go", "abi_generic.go", "abi_mipsppc.go"} {
		file, err := parser.ParseFile(set, name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		if built, _ := target.MatchFile(".", name); built {
			files = append(files, file)
		}
	}
	config := types.Config{Importer: unsafeImporter{}, Sizes: types.SizesFor("gc", arch)}
	checked, err := config.Check("dvbapi", set, files, nil)
	if err != nil {
		t.Fatal(err)
	}
	return checked.Scope()
}

func abiClaims(t *testing.T, arch string) []string {
	t.Helper()
	names, scope := kernelNames(t, arch), checkABIFiles(t, arch)
	var claims []string
	for _, name := range scope.Names() {
		switch object := scope.Lookup(name).(type) {
		case *types.Const:
			if !strings.HasPrefix(name, "_") {
				claims = append(claims, fmt.Sprintf("%s == %sULL /* %s */", names[strings.ToUpper(name)], object.Val(), name))
			}
		case *types.TypeName:
			claims = append(claims, structClaims(object, types.SizesFor("gc", arch), names)...)
		}
	}
	return claims
}

func structClaims(object *types.TypeName, sizes types.Sizes, names map[string]string) []string {
	layout, _ := object.Type().Underlying().(*types.Struct)
	name := "struct " + names[strings.ToLower(object.Name())]
	claims := []string{fmt.Sprintf("sizeof(%s) == %d", name, sizes.Sizeof(layout))}
	var fields []*types.Var
	for field := range layout.Fields() {
		fields = append(fields, field)
	}
	for i, offset := range sizes.Offsetsof(fields) {
		if fields[i].Name() == "_" {
			continue
		}
		field := names[strings.ToLower(fields[i].Name())]
		claims = append(claims,
			fmt.Sprintf("__builtin_offsetof(%s, %s) == %d", name, field, offset),
			fmt.Sprintf("sizeof(((%s *)0)->%s) == %d", name, field, sizes.Sizeof(fields[i].Type())))
	}
	return claims
}

// tableClaims covers what is the same everywhere: properties, enums and the union.
func tableClaims() []string {
	var claims []string
	enumerations := []enumeration{systems}
	for _, p := range parameters {
		claims = append(claims, fmt.Sprintf("DTV_%s == %d", p.name, p.command))
		enumerations = append(enumerations, p.values)
	}
	for _, e := range enumerations {
		for value, name := range strings.Fields(e.names) {
			claims = append(claims, fmt.Sprintf("%s%s == %d", e.kernelPrefix, strings.ReplaceAll(name, "/", "_"), value))
		}
	}
	for member, offset := range map[string]int{
		"data": 0, "buffer.data": 0, "buffer.len": bufferLengthAt,
		"st.len": statCountAt, "st.stat[0].scale": statScaleAt, "st.stat[0].svalue": statValueAt,
	} {
		claims = append(claims, fmt.Sprintf(
			"__builtin_offsetof(struct dtv_property, u.%s) - __builtin_offsetof(struct dtv_property, u) == %d", member, offset))
	}
	return claims
}
