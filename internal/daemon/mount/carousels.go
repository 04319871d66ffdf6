package mount

import (
	"context"
	"errors"
	"io/fs"
	"strings"

	"example.com/stbd/internal/receive/carousel"
)

// Carousels returns the tree that has a folder for each carousel.
func Carousels(carousels *carousel.Manager) Opener {
	return func(ctx context.Context, name string) (*Node, error) {
		if name == "." {
			root := &Node{Folder: true}
			for _, c := range carousels.Carousels() {
				root.Entries = append(root.Entries, Entry{Name: c.ID(), Folder: true})
			}
			return root, nil
		}
		id, rest, _ := strings.Cut(name, "/")
		if !carousel.IsID(id) {
			return nil, fs.ErrNotExist // without waiting for a signal
		}
		c, err := carousels.Await(ctx, id)
		if err != nil {
			return nil, err
		}
		node, err := c.Open(ctx, rest)
		if errors.Is(err, carousel.ErrGone) || errors.Is(err, carousel.ErrElsewhere) {
			return nil, fs.ErrNotExist
		}
		if err != nil {
			return nil, err
		}
		return nodeOf(node)
	}
}

func nodeOf(node *carousel.Node) (*Node, error) {
	if node.Kind == carousel.KindFile {
		return &Node{Size: node.Size, Version: node.ETag, Content: node}, nil
	}
	defer node.Close()
	if node.Kind != carousel.KindFolder {
		return nil, fs.ErrNotExist
	}
	folder := &Node{Folder: true}
	for _, entry := range node.Entries {
		if entry.Kind == carousel.KindFile || entry.Kind == carousel.KindFolder {
			folder.Entries = append(folder.Entries, Entry{Name: entry.Name, Folder: entry.Kind == carousel.KindFolder})
		}
	}
	return folder, nil
}
