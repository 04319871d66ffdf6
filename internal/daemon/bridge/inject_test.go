package bridge

import (
	"bytes"
	"strings"
	"testing"
)

func TestWhereTheScriptGoes(t *testing.T) {
	const root, html = `<html xmlns="` + xhtmlNamespace + `">`, "text/html; charset=utf-8"
	for _, c := range []struct{ name, stated, page, shownAs string }{ // @ marks the script's place
		{"a.html", "text/html", `<!DOCTYPE html><html lang="a>b"><HEAD id=x>@<script>`, html},
		{"a.html", "text/html", "\uFEFF<!-- <head> -->\n<!doctype html>@<header>", html},
		{"a.html", "text/html", `@<p>bare`, html},
		{"a.html", "text/html", "<html>@<meta charset=koi8-r>\xf0", "text/html"},
		{"a.html", "text/html; charset=koi8-r", `<head>@`, "text/html; charset=koi8-r"},
		{"a.html", "text/html", root + `<head>@`, html},
		{"a.html", "text/html", `<?xml version="1.0"?>` + root + `<head>@`, xhtmlType},
		{"a.htm", "text/html", `<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Strict//EN" "x">` + root + `@`, xhtmlType},
		{"a.xhtml", xhtmlType, `<!DOCTYPE html [<!ENTITY a "<b>">]>` + root + `@<body/>`, xhtmlType},
		{"a.CEHTML", "application/octet-stream", root + `<head>@`, xhtmlType},
		{"a", "application/vnd.hbbtv.xhtml+xml; charset=utf-8", `<html><head>@`, html},
		{"a.php", "text/xml; charset=utf-8", `<?xml version="1.0"?>` + root + `<head>@`, xhtmlType},
		{"a.xml", "application/xml", `<?xml version="1.0"?><dsmcc/>`, ""},
		{"a.txt", "text/plain", `<html>`, ""},
		{"a.js", "text/javascript", `<!-- old`, ""},
		{"a.html", "text/html", "\xff\xfe<\x00p\x00", ""},
	} {
		want := strings.Replace(c.page, "@", scriptTag, 1)
		got, shownAs := addScript([]byte(strings.Replace(c.page, "@", "", 1)), c.name, c.stated)
		if shownAs != c.shownAs || shownAs != "" && string(got) != want {
			t.Errorf("%q: got %q as %q", c.page, got, shownAs)
		}
	}
}

func TestArgumentsJoinTheEntryPoint(t *testing.T) {
	for _, c := range []struct{ entry, query, fragment, want string }{
		{"a?x=1#old", "y=2", "new", "a?x=1&y=2#new"}, {"a#old", "y=2", "", "a?y=2#old"}, {"a", "", "", "a"},
	} {
		if got := (arguments{query: c.query, fragment: c.fragment}).addTo(c.entry); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestEveryModuleIsServed(t *testing.T) {
	if files, err := script.ReadDir("script"); err != nil || len(files) != len(modules) {
		t.Errorf("%d files for %d modules: %v", len(files), len(modules), err)
	}
}

func FuzzAddScript(f *testing.F) {
	f.Add([]byte(`<?xml?><!DOCTYPE html [<!-- -->]><html a="b"><head><title>`))
	f.Fuzz(func(t *testing.T, page []byte) {
		if bytes.Contains(page, []byte("HbbTV")) || bytes.Contains(page, []byte(scriptTag)) {
			return
		}
		bridged, _ := addScript(page, "a.html", "text/html")
		if bridged != nil && !bytes.Equal(bytes.Replace(bridged, []byte(scriptTag), nil, 1), page) {
			t.Errorf("%q became %q", page, bridged)
		}
	})
}
