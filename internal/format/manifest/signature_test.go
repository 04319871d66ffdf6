package manifest

import (
	"bytes"
	"crypto"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/stbd/internal/testkit/testenv"
)

// workshop is a folder in which to run OpenSSL.
type workshop struct {
	*testing.T
	folder string
}

func (w workshop) path(name string) string { return filepath.Join(w.folder, name) }

func (w workshop) write(name string, data []byte) {
	w.Helper()
	if err := os.WriteFile(w.path(name), data, 0o600); err != nil {
		w.Fatal(err)
	}
}

func (w workshop) openssl(args string) {
	w.Helper()
	cmd := exec.CommandContext(w.Context(), testenv.Tool(w, "openssl"), strings.Fields(args)...)
	cmd.Dir = w.folder
	if output, err := cmd.CombinedOutput(); err != nil {
		w.Fatalf("openssl %s: %v\n%s", args, err, output)
	}
}

// crossCheck signs with key.pem on each side, and verifies with pub.pem on the other.
func (w workshop) crossCheck(algorithm Algorithm) {
	sign, verify := "dgst -sha256 -sign key.pem -out theirs m", "dgst -sha256 -verify pub.pem -signature ours m"
	if algorithm == Ed25519 {
		sign, verify = "pkeyutl -sign -rawin -inkey key.pem -in m -out theirs", "pkeyutl -verify -rawin -pubin -inkey pub.pem -in m -sigfile ours"
	}
	data := fixture(w)
	w.write("m", data)
	w.openssl(sign)
	keys, err := LoadPublicKeys("testdata/vendor.pem", w.path("pub.pem"))
	if err != nil {
		w.Fatal(err)
	}
	verifier, theirs := Verifier{Keys: keys}, readFile(w, w.path("theirs"))
	if _, err := verifier.Open(data, theirs); err != nil {
		w.Errorf("OpenSSL's signature: %v", err)
	}
	if _, err := verifier.Open(bytes.Replace(data, []byte(": 42"), []byte(": 43"), 1), theirs); ReasonOf(err) != ReasonSignature {
		w.Errorf("an altered manifest: got %v", err)
	}
	key, err := LoadPrivateKey(w.path("key.pem"))
	if err != nil {
		w.Fatal(err)
	}
	ours, err := Sign(key, data)
	if err != nil {
		w.Fatal(err)
	}
	w.write("ours", ours)
	w.openssl(verify)
}

func TestOpenSSLKeys(t *testing.T) {
	for generate, algorithm := range map[string]Algorithm{
		"genpkey -algorithm ed25519 -out key.pem":                             Ed25519,
		"genpkey -algorithm ec -pkeyopt ec_paramgen_curve:P-384 -out key.pem": ECDSA,
		"ecparam -genkey -name prime256v1 -out key.pem":                       ECDSA,
		"genrsa -traditional -out key.pem 2048":                               RSA,
	} {
		t.Run(string(algorithm), func(t *testing.T) {
			w := workshop{t, t.TempDir()}
			w.openssl(generate)
			w.openssl("pkey -in key.pem -pubout -out pub.pem")
			w.crossCheck(algorithm)
		})
	}
}

func TestGeneratedKeys(t *testing.T) {
	for _, algorithm := range []Algorithm{Ed25519, ECDSA, RSA} {
		t.Run(string(algorithm), func(t *testing.T) {
			private, public, err := GenerateKey(algorithm)
			if err != nil {
				t.Fatal(err)
			}
			w := workshop{t, t.TempDir()}
			w.write("key.pem", private)
			w.write("pub.pem", public)
			w.crossCheck(algorithm)
		})
	}
}

func TestWhichSignaturesPass(t *testing.T) {
	_, otherPEM, _ := GenerateKey(ECDSA)
	keys, err := ParsePublicKeys(slices.Concat(otherPEM, readFile(t, "testdata/vendor.pem")))
	if err != nil {
		t.Fatal(err)
	}
	good := readFile(t, "testdata/manifest-1.sig")
	for name, c := range map[string]struct {
		verifier  Verifier
		signature []byte
		want      Reason
	}{
		"second key of a file": {Verifier{Keys: keys}, good, ""},
		"retired key":          {Verifier{Keys: keys[:1]}, good, ReasonSignature},
		"no keys":              {Verifier{}, good, ReasonSignature},
		"no signature":         {Verifier{Keys: keys}, nil, ReasonSignature},
		"short signature":      {Verifier{Keys: keys}, good[:63], ReasonSignature},
		"unsigned allowed":     {Verifier{Keys: keys, AllowUnsigned: true}, nil, ""},
		"unsigned, no keys":    {Verifier{AllowUnsigned: true}, good, ""},
		"unsigned, but wrong":  {Verifier{Keys: []crypto.PublicKey{keys[0]}, AllowUnsigned: true}, good, ReasonSignature},
	} {
		if _, err := c.verifier.Open(fixture(t), c.signature); ReasonOf(err) != c.want {
			t.Errorf("%s: got %v, want reason %q", name, err, c.want)
		}
	}
}

func TestKeyErrorsNameTheCause(t *testing.T) {
	w := workshop{t, t.TempDir()}
	w.openssl("genrsa -out weak.key 1024")
	w.openssl("pkey -in weak.key -pubout -out weak.pem")
	w.openssl("pkey -in weak.key -pubout -outform der -out weak.der")
	w.openssl("pkey -in weak.key -aes128 -passout pass:test -out locked.key")
	w.openssl("req -x509 -key weak.key -subj /CN=test -out cert.pem")
	w.openssl("genpkey -algorithm x25519 -out exchange.key")
	w.openssl("pkey -in exchange.key -pubout -out exchange.pem")
	good := readFile(t, "testdata/vendor.pem")
	w.write("damaged.pem", slices.Concat(good[:50], []byte("\n"), good))
	for name, want := range map[string]string{
		"missing": "no such file", "weak.key": "private key", "weak.pem": "too weak", "weak.der": "not PEM",
		"cert.pem": "certificate", "exchange.pem": "not Ed25519", "damaged.pem": "is damaged",
	} {
		if _, err := LoadPublicKeys(w.path(name)); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), name) {
			t.Errorf("public key %s: got %v, want %q", name, err, want)
		}
	}
	for name, want := range map[string]string{"weak.key": "too weak", "locked.key": "encrypted", "weak.pem": "BEGIN PRIVATE KEY", "exchange.key": "cannot sign"} {
		if _, err := LoadPrivateKey(w.path(name)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("private key %s: got %v, want %q", name, err, want)
		}
	}
}

func FuzzSignature(f *testing.F) {
	vendor, data, good := readFile(f, "testdata/vendor.pem"), fixture(f), readFile(f, "testdata/manifest-1.sig")
	private, public, _ := GenerateKey(ECDSA)
	f.Add(vendor, good)
	f.Add(slices.Concat(public, vendor), good[:8])
	f.Add(private, good)
	f.Fuzz(func(t *testing.T, keyPEM, signature []byte) {
		_, _ = ParsePrivateKey(keyPEM)
		keys, _ := ParsePublicKeys(keyPEM)
		if _, err := (Verifier{Keys: keys}).Open(data, signature); err == nil && bytes.Equal(keyPEM, vendor) && !bytes.Equal(signature, good) {
			t.Fatalf("signature %x passed", signature)
		}
	})
}
