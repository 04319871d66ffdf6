package e2e

import (
	"encoding/json"
	"maps"
	"mime"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"example.com/stbd/internal/daemon/api"
	"example.com/stbd/internal/daemon/client"
)

// loadSpec forbids fields that the file does not describe, which clients must not.
func loadSpec(t *testing.T) *openapi3.T {
	spec, err := openapi3.NewLoader().LoadFromFile("../../docs/openapi.yaml")
	must(t, err)
	must(t, spec.Validate(t.Context()))
	for _, schema := range spec.Components.Schemas {
		schema.Value.AdditionalProperties.Has = new(false)
	}
	return spec
}

func specPatterns(spec *openapi3.T) (patterns []string) {
	for path, item := range spec.Paths.Map() {
		for method := range item.Operations() {
			patterns = append(patterns, method+" "+path)
		}
	}
	slices.Sort(patterns)
	return patterns
}

func TestOpenAPIListsEveryRoute(t *testing.T) {
	var served []string
	for _, route := range (&api.Backend{Receiver: struct{ api.Receiver }{}}).Routes() {
		served = append(served, strings.ReplaceAll(route.Pattern, "...", ""))
	}
	slices.Sort(served)
	if described := specPatterns(loadSpec(t)); !slices.Equal(served, described) {
		t.Errorf("served:\n%q\ndescribed:\n%q", served, described)
	}
}

func TestRepliesFollowTheOpenAPIFile(t *testing.T) {
	spec, b := loadSpec(t), startFullBox(t)
	b.await("/v1/updates", `"awaiting_approval"`)
	b.await("/v1/apps", `"running"`)
	b.await("/v1/timelines", `"direct"`)
	b.await("/v1/carousels", `"complete":true`)
	updateID := getJSON[[]struct{ ID string }](b, "/v1/updates")[0].ID
	calls := []struct {
		pattern, id, rest, body string
		status                  int
	}{
		{"GET /v1/status", "", "", "", 200}, {"GET /v1/services", "", "", "", 200}, {"GET /v1/channels", "", "", "", 200},
		{"POST /v1/tune", "", "", `{"service":1}`, 200}, {"POST /v1/tune", "", "", `{"service":77}`, 404},
		{"GET /v1/carousels", "", "", "", 200}, {"GET /v1/carousels/{id}", "0200", "", "", 200},
		{"GET /v1/carousels/{id}/files/{path}", "0200", "", "", 200}, {"GET /v1/carousels/{id}/files/{path}", "0200", "events", "", 200},
		{"GET /v1/carousels/{id}/files/{path}", "0200", "absent", "", 404},
		{"GET /v1/apps", "", "", "", 200}, {"GET /v1/apps/{id}", "00000001.0001", "", "", 200},
		{"POST /v1/apps/{id}/stop", "00000001.0001", "", "", 200}, {"POST /v1/apps/{id}/start", "00000001.0001", "", "", 200},
		{"GET /v1/apps/{id}/files/{path}", "00000001.0001", "index.html", "", 200},
		{"GET /v1/apps/{id}/bridge", "00000001.0001", "", "", 404},
		{"GET /v1/resolve", "", "?locator=dvb://1.1.1.a/index.html", "", 200}, {"GET /v1/files", "", "?locator=dvb://1.1.1.a/index.html", "", 200},
		{"GET /v1/ait", "", "", "", 200}, {"GET /v1/components/{tag}", "0x0a", "", "", 200}, {"GET /v1/stream-events", "", "", "", 400},
		{"GET /v1/timelines", "", "", "", 200}, {"GET /v1/streams/{pid}", "0x200", "", "", 404},
		{"GET /v1/updates", "", "", "", 200}, {"POST /v1/updates/{id}/reject", updateID, "", "", 200},
		{"POST /v1/updates/{id}/approve", updateID, "", "", 200},
		{"GET /v1/boot", "", "", "", 200}, {"POST /v1/boot/confirm", "", "", "", 200}, {"POST /v1/boot/rollback", "", "", "", 200},
		{"POST /v1/idle", "", "", `{"idle":true}`, 200}, {"GET /metrics", "", "", "", 200},
	}
	called := map[string]bool{"GET /v1/events": true}
	feed, err := client.New(b.socket).Events(t.Context(), "")
	must(t, err)
	must(t, feed.Close())
	for _, call := range calls {
		called[call.pattern] = true
		method, template, _ := strings.Cut(call.pattern, " ")
		path := strings.NewReplacer("{id}", call.id, "{pid}", call.id, "{tag}", call.id, "{path}", "").Replace(template) + call.rest
		response, body := b.request(method, path, call.body)
		if response.StatusCode != call.status {
			t.Errorf("%s %s: status %d: %s", method, path, response.StatusCode, body)
		} else if err := checkReply(spec.Paths.Value(template).GetOperation(method), response, body); err != nil {
			t.Errorf("%s %s: %v", method, path, err)
		}
	}
	if all := specPatterns(spec); !slices.Equal(slices.Sorted(maps.Keys(called)), all) {
		t.Errorf("not every route of %q was called", all)
	}
}

func checkReply(operation *openapi3.Operation, response reply, body []byte) error {
	described := operation.Responses.Status(response.StatusCode)
	if response.StatusCode >= 400 {
		described = operation.Responses.Default()
	}
	mediaType, _, err := mime.ParseMediaType(response.Header.Get("Content-Type"))
	if err != nil {
		return err
	}
	content := described.Value.Content.Get(mediaType)
	if content == nil {
		return http.ErrNotSupported
	} else if content.Schema == nil {
		return nil
	}
	var value any
	if err := json.Unmarshal(body, &value); err != nil {
		return err
	}
	return content.Schema.Value.VisitJSON(value)
}
