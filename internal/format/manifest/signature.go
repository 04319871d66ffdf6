package manifest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"slices"

	"example.com/stbd/internal/format/textfile"
)

// Verifier decides which manifests a box trusts.
type Verifier struct {
	// Keys may hold several keys, for rotation: any of them will do.
	Keys []crypto.PublicKey
	// AllowUnsigned admits a manifest with no signature. A signature that
	// is there must still be right, if there is a key to check it with.
	AllowUnsigned bool
}

// Open checks the signature and only then parses the manifest. An error is a *Rejection.
func (v Verifier) Open(data, signature []byte) (*Manifest, error) {
	switch {
	case v.AllowUnsigned && (len(signature) == 0 || len(v.Keys) == 0):
	case len(v.Keys) == 0:
		return nil, Reject(ReasonSignature, "no public key is configured")
	case len(signature) == 0:
		return nil, Reject(ReasonSignature, "the manifest is not signed")
	case !slices.ContainsFunc(v.Keys, func(key crypto.PublicKey) bool { return verify(key, data, signature) }):
		return nil, Reject(ReasonSignature, "the manifest's signature matches no configured key%s", reencoded(data, signature))
	}
	return Parse(data)
}

// reencoded names a likely cause of a mismatch: an editor or a shell has saved
// one of the files again.
func reencoded(data, signature []byte) string {
	if encoding := textfile.Encoding(data); encoding != "" {
		return "; the manifest is in " + encoding
	}
	if encoding := textfile.Encoding(signature); encoding != "" {
		return "; the signature was saved as text, in " + encoding
	}
	return ""
}

// Sign makes a detached signature as OpenSSL does: `pkeyutl -sign -rawin`
// for Ed25519, and `dgst -sha256 -sign` for ECDSA and RSA.
func Sign(key crypto.Signer, data []byte) ([]byte, error) {
	if _, ok := key.Public().(ed25519.PublicKey); ok {
		return key.Sign(rand.Reader, data, crypto.Hash(0))
	}
	digest := sha256.Sum256(data)
	if key, ok := key.(*ecdsa.PrivateKey); ok {
		// By RFC 6979, so that a head-end that starts again sends the same bytes.
		return key.Sign(nil, digest[:], crypto.SHA256)
	}
	return key.Sign(rand.Reader, digest[:], crypto.SHA256)
}

func verify(key crypto.PublicKey, data, signature []byte) bool {
	digest := sha256.Sum256(data)
	switch key := key.(type) {
	case ed25519.PublicKey:
		return ed25519.Verify(key, data, signature)
	case *ecdsa.PublicKey:
		return ecdsa.VerifyASN1(key, digest[:], signature)
	case *rsa.PublicKey:
		return rsa.VerifyPKCS1v15(key, crypto.SHA256, digest[:], signature) == nil
	}
	return false
}
