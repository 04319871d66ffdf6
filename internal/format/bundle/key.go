package bundle

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/internal/format/textfile"
)

const (
	nonceSize, tagSize = 12, 16
	// SealOverhead is what encryption adds to a chunk.
	SealOverhead = nonceSize + tagSize
)

// Key is the secret that a head-end shares with its boxes.
type Key [32]byte

// GenerateKey returns the text of a new key file.
func GenerateKey() []byte {
	var key Key
	_, _ = rand.Read(key[:]) // it never fails
	return fmt.Appendf(nil, "%x\n", key[:])
}

// ParseKey reads a key file: 32 bytes as they are, in hex or in base64, as `openssl rand` writes them.
func ParseKey(file []byte) (Key, error) {
	var key Key
	if len(file) == len(key) && !isText(file) {
		return Key(file), nil
	}
	text := strings.Join(strings.Fields(textfile.Decode(file)), "")
	for _, decode := range []func(string) ([]byte, error){hex.DecodeString, base64.StdEncoding.DecodeString} {
		if raw, err := decode(text); err == nil && len(raw) == len(key) {
			return Key(raw), nil
		}
	}
	if strings.Contains(text, "-----BEGIN") {
		return key, errors.New("this is a PEM file, for signing; an encryption key is 64 hex digits, as `openssl rand -hex 32` makes them")
	}
	return key, errors.New("an encryption key is 32 random bytes, as they are, in hex or in base64; `openssl rand -hex 32` makes one")
}

// isText tells a typed phrase from 32 random bytes, which are all printable once in 10^13 times.
func isText(file []byte) bool {
	return !strings.ContainsFunc(strings.TrimSpace(string(file)), func(r rune) bool { return r < ' ' || r > '~' })
}

// ID names the key in a manifest, and tells nothing of it.
func (k Key) ID() string { return hex.EncodeToString(k.derive("stbd key id")[:8]) }

func (k Key) derive(purpose string) []byte {
	derived, _ := hkdf.Key(sha256.New, k[:], nil, purpose, len(k)) // it fails only for a longer result
	return derived
}

// Cipher encrypts and decrypts chunks with AES-256-GCM.
type Cipher struct {
	aead     cipher.AEAD
	nonceKey []byte
}

// Cipher returns the key's cipher.
func (k Key) Cipher() (*Cipher, error) {
	block, err := aes.NewCipher(k.derive("stbd chunk cipher"))
	if err != nil {
		return nil, err
	}
	aead, err := cipher.NewGCM(block)
	return &Cipher{aead: aead, nonceKey: k.derive("stbd chunk nonce")}, err
}

// place is the associated data, which ties a chunk to its image and offset.
func place(image manifest.Image, offset int64) []byte {
	sum, _ := hex.DecodeString(image.SHA256) // the manifest has checked it
	return binary.BigEndian.AppendUint64(sum, uint64(offset))
}

// Seal encrypts the chunk at an offset of an image. The nonce follows from the
// content, so that a head-end that starts again sends the same bytes, and yet
// no two different chunks share one.
func (c *Cipher) Seal(packed []byte, image manifest.Image, offset int64) []byte {
	where := place(image, offset)
	mac := hmac.New(sha256.New, c.nonceKey)
	mac.Write(where)
	mac.Write(packed)
	nonce := mac.Sum(nil)[:nonceSize:nonceSize]
	return c.aead.Seal(nonce, nonce, packed, where)
}

func (c *Cipher) open(buffer, sent []byte, image manifest.Image, offset int64) ([]byte, error) {
	return c.aead.Open(buffer[:0], sent[:nonceSize], sent[nonceSize:], place(image, offset))
}
