package main

import (
	"errors"
	"io/fs"
	"os"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/tool/cli"
)

type keygenCommand struct {
	Name      string `arg:"" default:"vendor" help:"Writes NAME.key, which signs, and NAME.pem, which goes in the box."`
	Algorithm string `enum:"ed25519,ecdsa,rsa" default:"ed25519" help:"One of ${enum}."`
}

func (c *keygenCommand) Run(e *cli.Env) error {
	private, public, err := manifest.GenerateKey(manifest.Algorithm(c.Algorithm))
	if err != nil {
		return err
	}
	privatePath, publicPath := c.Name+".key", c.Name+".pem"
	if err := writeKey(privatePath, private, 0o600); err != nil {
		return err
	}
	if err := writeKey(publicPath, public, 0o644); err != nil {
		return errors.Join(err, os.Remove(privatePath))
	}
	e.Say("keep %s secret, and name %s in the box's update.public_keys", privatePath, publicPath)
	return nil
}

// writeKey never replaces a file: boxes in the field may depend on that key.
func writeKey(path string, key []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(key)
	return errors.Join(err, file.Sync(), file.Close())
}
