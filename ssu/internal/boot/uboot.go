package boot

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"example.com/stbd/internal/durable"
	"example.com/stbd/ssu/internal/tool"
)

const (
	defaultEnvConfig = "/etc/fw_env.config"

	// When libubootenv finds no valid environment it takes a default one from a
	// file, and fw_setenv stores that. A path that cannot exist makes it fail instead.
	noDefaultEnvironment = "/dev/null/no-default-environment"

	envToolTimeout = time.Minute
)

// UBoot returns U-Boot's environment, reached through libubootenv's
// fw_printenv and fw_setenv. An empty config means /etc/fw_env.config.
func UBoot(config string) Environment { return uboot(cmp.Or(config, defaultEnvConfig)) }

// IsUBoot tells a boot loader's environment from a stand-in for one.
func IsUBoot(environment Environment) bool {
	_, is := environment.(uboot)
	return is
}

// CheckWritable says, without writing, why an environment could not be changed.
func CheckWritable(environment Environment) (err error) {
	switch e := environment.(type) {
	case uboot:
		_, err = tool.Find("fw_setenv")
	case file:
		_, err = os.Stat(filepath.Dir(string(e)))
	}
	return err
}

type uboot string

func (u uboot) Get(ctx context.Context, names []string) (Variables, error) {
	output, err := u.command("fw_printenv", names...).Run(ctx)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", string(u), err)
	}
	return parseVariables(output), nil
}

func (u uboot) Set(ctx context.Context, changes Variables) error {
	command := u.command("fw_setenv", "-s", "-")
	command.Input = changes.lines()
	return durable.Do(durable.Op{Kind: durable.OpCommand, Path: string(u)}, func() error {
		_, err := command.Run(ctx)
		return err
	})
}

func (u uboot) command(name string, args ...string) tool.Command {
	return tool.Command{
		Args:    append([]string{name, "-c", string(u), "-f", noDefaultEnvironment}, args...),
		Timeout: envToolTimeout,
	}
}
