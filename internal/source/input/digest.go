package input

import (
	"crypto/md5" //nolint:gosec // the server chooses it
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// answerDigest returns the Authorization for a refusal that asks for a digest
// (RFC 7616), as tvheadend does by default. It returns "" if it cannot answer.
func answerDigest(refusal *http.Response, source *url.URL) string {
	asked := refusal.Request.URL
	if source.User == nil || asked.Host != source.Host || asked.Scheme != source.Scheme {
		return ""
	}
	for _, challenge := range refusal.Header.Values("WWW-Authenticate") {
		if answer := digest(challenge, source.User, asked.RequestURI(), rand.Text()); answer != "" {
			return answer
		}
	}
	return ""
}

func digest(challenge string, user *url.Userinfo, uri, clientNonce string) string {
	scheme, parameters, _ := strings.Cut(challenge, " ")
	fields := parseChallenge(parameters)
	var hash func(text string) string
	switch strings.ToUpper(scheme + " " + fields["algorithm"]) {
	case "DIGEST ", "DIGEST MD5":
		hash = func(text string) string { return fmt.Sprintf("%x", md5.Sum([]byte(text))) } //nolint:gosec // as above
	case "DIGEST SHA-256":
		hash = func(text string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(text))) }
	default:
		return ""
	}
	answer := fmt.Sprintf("Digest username=%q, realm=%q, nonce=%q, uri=%q", user.Username(), fields["realm"], fields["nonce"], uri)
	nonces := fields["nonce"]
	if fields["qop"] != "" {
		nonces += ":00000001:" + clientNonce + ":auth"
		answer += fmt.Sprintf(", qop=auth, nc=00000001, cnonce=%q", clientNonce)
	}
	if algorithm := fields["algorithm"]; algorithm != "" {
		answer += ", algorithm=" + algorithm
	}
	if opaque, found := fields["opaque"]; found {
		answer += fmt.Sprintf(", opaque=%q", opaque)
	}
	password, _ := user.Password()
	secret := hash(user.Username() + ":" + fields["realm"] + ":" + password)
	return fmt.Sprintf("%s, response=%q", answer, hash(secret+":"+nonces+":"+hash("GET:"+uri)))
}

// parseChallenge reads name=value pairs between commas. A quoted value may hold commas itself.
func parseChallenge(text string) map[string]string {
	fields := map[string]string{}
	for text != "" {
		name, rest, _ := strings.Cut(text, "=")
		rest, isQuoted := strings.CutPrefix(rest, `"`)
		end := ","
		if isQuoted {
			end = `"`
		}
		var value string
		value, text, _ = strings.Cut(rest, end)
		fields[strings.ToLower(strings.Trim(name, ", \t"))] = value
	}
	return fields
}
