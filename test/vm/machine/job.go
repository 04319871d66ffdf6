package machine

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// A share is a host folder that the guest mounts over 9P.
type share struct {
	tag, folder string
	writable    bool
}

// shares lists the caller's folders, each after those that contain it.
func (o Options) shares() []share {
	folders := slices.Concat(o.Shares, o.Writable)
	slices.Sort(folders)
	var list []share
	for i, folder := range slices.Compact(folders) {
		list = append(list, share{fmt.Sprint("share", i), folder, slices.Contains(o.Writable, folder)})
	}
	return list
}

// writeJob fills the folder from which the guest's init learns what to do.
func writeJob(job string, o Options) error {
	if len(o.Command) == 0 {
		return errors.New("no command for the guest")
	}
	var mounts, script strings.Builder
	for _, s := range o.shares() {
		if !filepath.IsAbs(s.folder) {
			return fmt.Errorf("share %s is not an absolute path", s.folder)
		}
		mode := "ro,cache=loose"
		if s.writable {
			mode = "rw"
		}
		fmt.Fprintln(&mounts, s.tag, mode, s.folder)
	}
	for _, entry := range o.Env {
		fmt.Fprintln(&script, "export", quote(entry))
	}
	if o.Dir != "" {
		fmt.Fprintln(&script, "cd", quote(o.Dir), "|| exit")
	}

	files := map[string][]byte{"shares": []byte(mounts.String())}
	command := slices.Clone(o.Command)
	if filepath.IsAbs(command[0]) && !o.sees(command[0]) {
		program, err := os.ReadFile(command[0])
		if err != nil {
			return err
		}
		files["program"] = program
		command[0] = "/vm/" + filepath.Base(command[0])
		fmt.Fprintln(&script, "/bin/cp /vm/job/program", quote(command[0]))
	}
	// BusyBox's shell would prefer its own applets to the real tools.
	fmt.Fprint(&script, "exec /usr/bin/env")
	for _, word := range command {
		fmt.Fprint(&script, " ", quote(word))
	}
	files["command"] = []byte(script.String())
	if o.Systemd {
		files["systemd"] = nil
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(job, name), content, 0o755); err != nil {
			return err
		}
	}
	return nil
}

func (o Options) sees(path string) bool {
	return slices.ContainsFunc(slices.Concat([]string{"/usr", "/bin", "/sbin"}, o.Shares, o.Writable),
		func(folder string) bool { return strings.HasPrefix(path, folder+"/") })
}

func quote(word string) string {
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
