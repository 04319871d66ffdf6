package e2e

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/fstest"

	"example.com/stbd/appmgr"
	"example.com/stbd/internal/daemon/client"
	"example.com/stbd/internal/format/dsmcc"
	"example.com/stbd/internal/headend"
	"example.com/stbd/internal/receive/apps"
)

const eventPID, eventTag = 0x220, 0x20

// eventScene returns a carousel with the tag 0x0A, whose object "events" names two events, and their silent stream.
func eventScene(t *testing.T, files fstest.MapFS) []headend.Component {
	events := headend.EventStream{Tag: eventTag, Events: []headend.StreamEvent{{ID: 1, Name: "goal"}, {ID: 2, Name: "foul"}}}
	carousel, err := headend.ObjectCarousel(files, headend.ObjectOptions{CarouselID: 77, Streams: map[string]dsmcc.Stream{"events": events.Object()}})
	must(t, err)
	stream, err := events.Component(eventPID)
	must(t, err)
	stream.Tables, stream.Timed = nil, nil
	return append(carousel.Components(0x200), stream)
}

func eventPackets(t *testing.T, id uint16, version uint8, data string) []byte {
	section, err := headend.EventSection(id, version, 0, []byte(data))
	must(t, err)
	return headend.Packetize(eventPID, section)
}

func TestWhatAnEngineAsksFor(t *testing.T) {
	table := headend.AIT{Type: appmgr.TypeHbbTV, Applications: []headend.Application{carouselApp(1, "Portal", 0x0A, "index.html")}}
	components := append(eventScene(t, fstest.MapFS{"index.html": {Data: []byte("<p>")}}), aitStream(t, 0x300, table.Type, table.Applications...))
	cycle := oneCycle(t, headend.Service{ID: 1, Components: components}, headend.Service{ID: 2})
	b := startBox(t, "apps.version = \"1.1.0\"")
	tables, err := client.New(b.socket).Events(t.Context(), "ait")
	must(t, err)
	defer tables.Close()
	b.play(cycle)
	b.await("/v1/apps", "it needs profile 0x0000, version 1.1.1")

	change, err := tables.Next()
	must(t, err)
	requireText(t, string(change), `{"type":"ait","service":1}`)
	sent, err := table.Sections()
	must(t, err)
	want := apps.Section{Service: 1, PID: 0x300, Data: hex.EncodeToString(sent[0])}
	if got := getJSON[[]apps.Section](b, "/v1/ait"); len(got) != 1 || got[0] != want {
		t.Errorf("sections %v, want %v", got, want)
	}
	requireText(t, string(b.get("/v1/components/10")), `{"pid":512,"carousel":"0200","carousel_id":77}`)
	requireText(t, string(b.get("/v1/components/0x20")), `{"pid":544}`)
	for route, status := range map[string]int{
		"components/9": 404, "components/256": 400, "stream-events?component_tag=9&event_id=1": 404, "stream-events?component_tag=32": 400,
		"stream-events?locator=dvb:/events&name=x": 404, "stream-events?locator=dvb:/index.html&name=goal": 404,
	} {
		b.expect(status, http.MethodGet, "/v1/"+route, "")
	}

	subscribe := func(query string) *bufio.Reader {
		response, err := b.http.Get("http://stbd/v1/stream-events?" + query)
		must(t, err)
		t.Cleanup(func() { response.Body.Close() })
		return bufio.NewReader(response.Body)
	}
	expectNext := func(feed *bufio.Reader, eventType string) {
		var line string
		for !strings.HasPrefix(line, "data:") {
			line, err = feed.ReadString('\n')
			must(t, err)
		}
		requireText(t, line, `"type":"`+eventType+`"`, `"event_id":2`, `"data":"62"`)
	}
	byTag := fmt.Sprintf("component_tag=%d&event_id=2", eventTag)
	feeds := []*bufio.Reader{subscribe("locator=dvb://1.1.1.a/events&name=foul"), subscribe(byTag)}
	b.play(append(eventPackets(t, 1, 0, "a"), eventPackets(t, 2, 0, "b")...))
	for _, feed := range feeds {
		expectNext(feed, "stream_event")
	}
	expectNext(subscribe(byTag), "stream_event_repeat")
	b.expect(http.StatusOK, http.MethodPost, "/v1/tune", `{"service":2}`)
	_, err = io.ReadAll(feeds[0]) // it ends with the service
	must(t, err)
}
