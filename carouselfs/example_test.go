package carouselfs_test

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"net/http/httptest"

	"example.com/stbd/carouselfs"
)

func Example() {
	ctx := context.Background()
	r, err := carouselfs.Open("capture.ts", carouselfs.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	list, err := r.Carousels(ctx)
	if err != nil {
		log.Fatal(err)
	}
	page, err := fs.ReadFile(r.FS(ctx, list[0].ID), "index.html")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("carousel %s: %s", list[0].ID, page)
	// Output: carousel 0200: <p>Hello from the air.
}

// Each request gets a file system of its own, so that it stops waiting for the
// broadcast when its client leaves.
func ExampleReceiver_FS_server() {
	r, err := carouselfs.Open("capture.ts", carouselfs.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer r.Close()
	list, err := r.Carousels(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		http.FileServerFS(r.FS(request.Context(), list[0].ID)).ServeHTTP(w, request)
	}))
	defer server.Close()

	response, err := http.Get(server.URL + "/")
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: %s", response.Status, page)
	// Output: 200 OK: <p>Hello from the air.
}
