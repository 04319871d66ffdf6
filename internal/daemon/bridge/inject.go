package bridge

import (
	"bytes"
	"embed"
	"io"
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/receive/carousel"
)

//go:embed script/*.js
var script embed.FS

// modules are in the order in which they build on each other.
var modules = []string{"daemon", "objects", "keys", "application", "requests", "streamevents", "broadcast", "configuration", "factory"}

// getScript joins the modules in one function. As modules of the language they would run after the page's own scripts.
func getScript(w http.ResponseWriter, _ *http.Request) error {
	joined := []byte("(function () {\n\"use strict\";\n")
	for _, name := range modules {
		text, err := script.ReadFile("script/" + name + ".js")
		if err != nil {
			return err
		}
		joined = append(joined, text...)
	}
	w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
	w.Header().Set("Cache-Control", "no-cache")
	_, _ = w.Write(append(joined, "})();\n"...)) // a failure means that the client has gone
	return nil
}

const (
	// maxOpening is how far into a page its head may begin.
	maxOpening = 64 << 10

	xhtmlType      = "application/xhtml+xml"
	xhtmlNamespace = "http://www.w3.org/1999/xhtml"
	scriptTag      = `<script xmlns="` + xhtmlNamespace + `" src="` + scriptPath + `"></script>`
)

// The patterns are compiled on first use, which spares an idle daemon their memory.
var (
	// opening matches all that may precede a page's first script.
	opening = sync.OnceValue(func() *regexp.Regexp {
		const attributes = `(?:\s(?:[^>"']|"[^"]*"|'[^']*')*)?>`
		const doctype = `<!doctype[^>\[]*(?:\[.*?\]\s*)?>`
		return regexp.MustCompile(`(?is)^\x{FEFF}?(?:\s|<\?.*?>|<!--.*?-->|` + doctype + `|<html` + attributes + `)*(?:<head` + attributes + `)?`)
	})
	hbbtvDoctype = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`-//HbbTV//[0-9.]+//EN`) })
)

// servePage sends a file with the script added, if it is a page.
func servePage(w http.ResponseWriter, name string, node *carousel.Node) (isPage bool) {
	start := make([]byte, min(node.Size, maxOpening))
	if n, _ := node.ReadAt(start, 0); n < len(start) {
		return false // the fault shows when it is sent as a file
	}
	bridged, mediaType := addScript(start, name, api.MediaType(name, node))
	if bridged == nil {
		return false
	}
	w.Header().Set("Content-Type", mediaType)
	rest := io.NewSectionReader(node, int64(len(start)), node.Size-int64(len(start)))
	_, _ = io.Copy(w, io.MultiReader(bytes.NewReader(bridged), rest)) // a failure means that the client has gone
	return true
}

// addScript returns the start of a page with the script before all others, and the
// type under which a desktop browser shows it as a television would. For other files it returns nil.
func addScript(start []byte, name, mediaType string) (bridged []byte, shownAs string) {
	isUTF16 := bytes.IndexByte(start[:min(len(start), 4)], 0) >= 0
	if isUTF16 {
		return nil, ""
	}
	head := opening().Find(start)
	base, parameters, _ := strings.Cut(mediaType, ";")
	hasRoot := bytes.Contains(bytes.ToLower(head), []byte("<html"))
	namedXHTML := slices.Contains([]string{xhtmlType, "application/vnd.hbbtv.xhtml+xml", "application/ce-html+xml"}, base) ||
		slices.Contains([]string{".cehtml", ".hbbtv"}, strings.ToLower(path.Ext(name)))
	isGuessed := base == "text/xml" || base == "text/plain" && path.Ext(name) != ".txt"
	isPage := namedXHTML || base == "text/html" || isGuessed && hasRoot
	if !isPage {
		return nil, ""
	}
	declaresXML := bytes.Contains(head, []byte("<?xml")) || bytes.Contains(head, []byte("//DTD XHTML")) || hbbtvDoctype().Match(head)
	bridged = slices.Concat(
		// A browser knows the entities of this type, such as &nbsp;, and not those of HbbTV's.
		hbbtvDoctype().ReplaceAll(head, []byte("-//W3C//DTD XHTML 1.0 Strict//EN")), []byte(scriptTag), start[len(head):])
	if (namedXHTML || declaresXML) && bytes.Contains(head, []byte(xhtmlNamespace)) {
		return bridged, xhtmlType
	}
	if parameters == "" && !bytes.Contains(bytes.ToLower(start), []byte("charset")) {
		parameters = " charset=utf-8" // a television's default
	}
	return bridged, strings.TrimSuffix("text/html;"+parameters, ";")
}
