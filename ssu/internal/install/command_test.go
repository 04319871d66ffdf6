package install

import (
	"path/filepath"
	"testing"
)

func TestCommandGetsTheFileAsOneArgument(t *testing.T) {
	t.Chdir(t.TempDir())
	const name = "-a $b; c"
	file, err := filepath.Abs(name)
	must(t, err)
	for last, want := range map[string]string{"plain": "<plain><" + file + ">", "--image={file}": "<--image=" + file + ">"} {
		must(t, Command{Args: []string{"sh", "-c", `printf '<%s>' "$@" >args`, "sh", last}}.Run(t.Context(), name))
		if got := string(readFile(t, "args")); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	wantError(t, Command{}.Run(t.Context(), name), "", "empty")
	wantError(t, Command{Args: []string{"no-such-installer"}}.Run(t.Context(), name), "", "not found")
}
