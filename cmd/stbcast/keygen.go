package main

import (
	"cmp"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/tool/campaign"
	"example.com/stbd/internal/tool/cli"
)

type keygenCommand struct {
	Name       string  `arg:"" default:"vendor" help:"Writes NAME.key, which signs, and NAME.pem, which goes in the box."`
	Algorithm  *string `enum:"ed25519,ecdsa,rsa" xor:"kind" placeholder:"ed25519" help:"One of ${enum}."`
	Encryption bool    `xor:"kind" help:"Write NAME.secret instead, for update --encrypt and for the box."`
}

func (c *keygenCommand) Run(e *cli.Env) error {
	if c.Encryption {
		path := c.Name + ".secret"
		if err := campaign.MakeEncryptionKey(path); err != nil {
			return err
		}
		e.Say("give %s to --encrypt, name it in the box's update.decryption_keys, and show it to nobody else", path)
		return nil
	}
	private, public := c.Name+".key", c.Name+".pem"
	algorithm := manifest.Algorithm(*cmp.Or(c.Algorithm, new(string(manifest.Ed25519))))
	if err := campaign.MakeSigningKey(private, public, algorithm); err != nil {
		return err
	}
	e.Say("keep %s secret, and name %s in the box's update.public_keys", private, public)
	return nil
}
