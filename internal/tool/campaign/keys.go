package campaign

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"example.com/stbd/internal/format/bundle"
	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/headend"
)

// MakeSigningKey writes a new private key and its public half.
func MakeSigningKey(privatePath, publicPath string, algorithm manifest.Algorithm) error {
	private, public, err := manifest.GenerateKey(algorithm)
	if err != nil {
		return err
	}
	if err := writeKey(privatePath, private, 0o600); err != nil {
		return err
	}
	if err := writeKey(publicPath, public, 0o644); err != nil {
		return errors.Join(err, os.Remove(privatePath))
	}
	return nil
}

// MakeEncryptionKey writes a new key for the head-end and its boxes to share.
func MakeEncryptionKey(path string) error { return writeKey(path, bundle.GenerateKey(), 0o600) }

// writeKey never replaces a file: boxes in the field may depend on that key.
func writeKey(path string, key []byte, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = file.Write(key)
	return errors.Join(err, file.Sync(), file.Close())
}

func (f *Firmware) loadKeys(into *headend.Firmware) (err error) {
	if f.Key != "" {
		into.Key, err = manifest.LoadPrivateKey(string(f.Key))
	}
	if err != nil || f.Encrypt == "" {
		return err
	}
	file, err := os.ReadFile(string(f.Encrypt))
	if err != nil {
		return fmt.Errorf("encryption key: %w", err)
	}
	key, err := bundle.ParseKey(file)
	if err != nil {
		return fmt.Errorf("encryption key %s: %w", f.Encrypt, err)
	}
	into.Cipher = &key
	return nil
}
