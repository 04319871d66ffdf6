package ssu

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/stbd/internal/format/manifest"
	"example.com/stbd/ssu/internal/boot"
)

// identity names an update in two ways. Both are empty until its index is read.
type identity struct {
	// digest names its manifest, or failing one, its signalling.
	digest string
	// release names the software. It is the same in each variant that carries
	// that: format 1, format 2, a delta, or an encrypted one.
	release string
}

func digestOf(parts ...[]byte) string {
	hash := sha256.New()
	for _, part := range parts {
		_, _ = fmt.Fprintf(hash, "%d:%s", len(part), part)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// identify checks no signature: a refused update has an identity too.
func (index Index) identify(id, revision string) identity {
	digest := digestOf(index.Manifest)
	if index.Manifest == nil {
		digest = digestOf([]byte(id), []byte(revision))
	}
	m, err := manifest.Parse(index.Manifest)
	if err != nil {
		return identity{digest, digest}
	}
	var images []string
	for _, image := range m.Images {
		images = append(images, fmt.Sprintf("%s/%s", image.Target, strings.ToLower(image.SHA256)))
	}
	slices.Sort(images)
	return identity{digest, digestOf(fmt.Appendf(nil, "%d/%s", m.SoftwareVersion, strings.Join(images, "/")))}
}

// names returns what a trial of the update may be called. Release d2e9edf knows only the digest.
func (id identity) names() []string { return []string{id.release, id.digest} }

// hasName reports whether a name, or the start of one that a trial keeps, is this update's.
func (id identity) hasName(name string) bool {
	return name != "" && slices.ContainsFunc(id.names(), func(own string) bool { return boot.Shorten(own) == boot.Shorten(name) })
}
