package manifest

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strings"

	"example.com/stbd/internal/format/textfile"
)

// MinRSABits is the size below which an RSA key is refused.
const MinRSABits = 2048

// LoadPublicKeys reads PEM files, each of which may hold several keys.
func LoadPublicKeys(paths ...string) ([]crypto.PublicKey, error) {
	var keys []crypto.PublicKey
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("public key: %w", err)
		}
		more, err := ParsePublicKeys(data)
		if err != nil {
			return nil, fmt.Errorf("public key %s: %w", path, err)
		}
		keys = append(keys, more...)
	}
	return keys, nil
}

// ParsePublicKeys reads one or more PEM public keys.
func ParsePublicKeys(data []byte) ([]crypto.PublicKey, error) {
	data = plainPEM(data)
	var keys []crypto.PublicKey
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		key, err := parsePublicKey(block)
		if err != nil {
			return nil, err
		}
		if err := checkKey(key); err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	// pem.Decode passes over a damaged block, which would lose a key unnoticed until its rotation.
	if len(keys) < bytes.Count(data, []byte("-----BEGIN")) {
		return nil, errors.New("a PEM block is damaged")
	}
	if bytes.Contains(data, []byte{0}) {
		return nil, errors.New("not PEM: all or part of it is binary, or a part is in UTF-16")
	}
	if len(keys) == 0 {
		return nil, errors.New(`not PEM: there is no "BEGIN PUBLIC KEY" line`)
	}
	return keys, nil
}

// plainPEM undoes what editors do to a key: its encoding, and any indentation.
func plainPEM(data []byte) (plain []byte) {
	for line := range strings.Lines(textfile.Decode(data)) {
		plain = append(plain, strings.TrimSpace(line)+"\n"...)
	}
	return plain
}

func parsePublicKey(block *pem.Block) (crypto.PublicKey, error) {
	switch {
	case block.Type == "PUBLIC KEY":
		return x509.ParsePKIXPublicKey(block.Bytes)
	case block.Type == "RSA PUBLIC KEY":
		return x509.ParsePKCS1PublicKey(block.Bytes)
	case block.Type == "CERTIFICATE":
		return nil, errors.New("this is a certificate: take its key with `openssl x509 -pubkey -noout`")
	case strings.HasSuffix(block.Type, "PRIVATE KEY"):
		return nil, errors.New("this is a private key, which must not be on a box: take its public half with `openssl pkey -pubout`")
	}
	return nil, fmt.Errorf("a PEM block of type %q is not a public key", block.Type)
}

func checkKey(key crypto.PublicKey) error {
	switch key := key.(type) {
	case ed25519.PublicKey, *ecdsa.PublicKey:
		return nil
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < MinRSABits {
			return fmt.Errorf("an RSA key of %d bits is too weak: use %d or more", bits, MinRSABits)
		}
		return nil
	}
	return fmt.Errorf("a key of type %T is not Ed25519, ECDSA or RSA", key)
}
