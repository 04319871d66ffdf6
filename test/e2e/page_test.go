package e2e

import (
	"bytes"
	"flag"
	"image"
	"image/color"
	"image/png"
	"os"
	"testing"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/headend"
)

var screenshot = flag.String("screenshot", "", "write a picture of the status page to this file")

const portalPage = `<!DOCTYPE html><title>Portal</title><img id="logo" src="art/dvb.icon.0008"><p id="out"></p>
<script src="js/main.js"></script>`

// portalScript reports what a broadcast page can do.
const portalScript = `
const attempt = act => Promise.resolve().then(act).then(() => "yes", () => "no");
Promise.all([
  fetch("news.txt").then(reply => reply.text()),
  attempt(() => fetch("/v1/status")),
  attempt(() => fetch("/v1/status", {mode: "no-cors"})),
  attempt(() => localStorage.length),
  self.origin,
]).then(([news, read, reach, storage, origin]) => {
  out.textContent = ` + "`${news}, read ${read}, reach ${reach}, storage ${storage}, origin ${origin}`" + `;
});`

// testCard draws colour bars, starting with the given one.
func testCard(t *testing.T, first int) *fstest.MapFile {
	bars := []color.RGBA{{245, 185, 79, 255}, {69, 209, 154, 255}, {108, 178, 255, 255}, {190, 140, 255, 255}, {255, 123, 123, 255}}
	card := image.NewRGBA(image.Rect(0, 0, 64, 64))
	for i := range 64 * 64 {
		card.Set(i%64, i/64, bars[(first+i%64/16)%len(bars)])
	}
	var encoded bytes.Buffer
	must(t, png.Encode(&encoded, card))
	return &fstest.MapFile{Data: encoded.Bytes()}
}

// pageScene returns one cycle of a service with a small and a large carousel.
func pageScene(t *testing.T, weatherName string) []byte {
	small := objectCarousel(t, 0x200, 0x0A, fstest.MapFS{
		"index.html": {Data: []byte(portalPage)}, "js/main.js": {Data: []byte(portalScript)}, "news.txt": {Data: []byte("Headlines")},
		"weather.html": noise(1, 150_000), "art/dvb.icon.0008": testCard(t, 0), "sky/dvb.icon.0008": testCard(t, 2),
	})
	large := objectCarousel(t, 0x201, 0x0B, fstest.MapFS{
		"intro.mp4": noise(2, 500_000), "music.mp3": noise(3, 300_000), "questions": noise(4, 700_000), "tv/Quiz.class": noise(5, 400_000),
	})
	portal, weather := carouselApp(1, "Portal", 0x0A, "index.html"), carouselApp(2, weatherName, 0x0A, "weather.html")
	portal.Control, portal.IconFolder, portal.IconFlags = appmgr.Autostart, "art", 8
	weather.IconFolder, weather.IconFlags = "sky", 8
	return oneCycle(t,
		headend.Service{ID: 1, Name: "Channel One", Provider: "Example TV", Components: []headend.Component{small, large,
			aitStream(t, 0x300, appmgr.TypeHbbTV, portal, weather), aitStream(t, 0x301, appmgr.TypeDVBJ, carouselApp(3, "Quiz", 0x0B, "tv.Quiz"))}},
		headend.Service{ID: 2, Name: "Sport", Provider: "Example TV"},
		headend.Service{ID: 3, Name: "Radio", Provider: "Example TV"})
}

func TestPageInChromium(t *testing.T) {
	const (
		carousels = `Array.from(document.querySelectorAll("#carousels .badge"), b => b.textContent)`
		focused   = `document.activeElement.querySelector(".name").textContent`
		hostile   = `<script>document.title="x"</script><img src=x>`
	)
	tab := startBrowser(t)
	b := startBox(t, "", "--http", "127.0.0.1:0")
	tab.open(b.pageURL())
	tab.await(`document.getElementById("lock").textContent + feed.readyState`, "waiting1")

	cycle := pageScene(t, "Weather")
	b.play(cycle[:len(cycle)/188*3/5*188])
	tab.await(carousels, "complete,receiving")
	tab.await(`Array.from(document.querySelectorAll("#apps .badge"), b => b.textContent).slice(0, 2)`, "running,ready")
	tab.await(`Array.from(document.querySelectorAll(".icon img"), i => i.naturalWidth)`, "64,64")
	tab.await(`document.getElementById("events").textContent.includes("Portal · running")`, "true")
	const firstAndLastCell = `(c => [[2, 2], [2, c.height - 15]].map(([x, y]) => c.getContext("2d").getImageData(x, y, 1, 1).data[1] > 128))` +
		`(document.querySelectorAll("canvas")[1])`
	tab.await(firstAndLastCell, "true,false")
	tab.press(keyDown)
	tab.await(focused, "Portal")
	if *screenshot != "" {
		must(t, os.WriteFile(*screenshot, tab.call("Page.captureScreenshot", "{}").Data, 0o644))
	}

	b.play(pageScene(t, hostile))
	tab.await(carousels, "complete,complete")
	tab.await(firstAndLastCell, "true,true")
	for _, step := range []struct {
		key  int
		want string
	}{{keyRight, "0200 · object carousel"}, {keyLeft, "Portal"}, {keyDown, hostile}, {keyUp, "Portal"}} {
		tab.press(step.key)
		tab.await(focused, step.want)
	}
	tab.await(`document.title + document.querySelectorAll("main script, main img[src=x]").length`, "stbd0")

	scrambled := append([]byte{0x47, 0x02, 0x01, 0x90}, make([]byte, 184)...)
	b.play(append(scrambled, pageScene(t, hostile)...))
	tab.await(`document.getElementById("skipped").textContent.includes("scrambled packets: ")`, "true")

	tab.press(keyEnter)
	tab.await(`out.textContent`, "Headlines, read no, reach no, storage no, origin null")
	tab.await(`logo.naturalWidth`, "64")
}
