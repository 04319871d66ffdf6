package carouselfs

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"path"

	"example.com/stbd/internal/receive/carousel"
)

// capture is a carousel as the end of a file has left it.
type capture struct {
	contents *carousel.Contents
	complete bool
	nodes    map[string]*carousel.Node
	problems map[string]error
}

func finishCapture(carousels *carousel.Manager) map[string]*capture {
	captures := map[string]*capture{}
	for _, contents := range carousels.Finish() {
		captures[contents.ID] = newCapture(contents)
	}
	return captures
}

func newCapture(contents *carousel.Contents) *capture {
	c := &capture{contents: contents, complete: true, nodes: map[string]*carousel.Node{}, problems: map[string]error{}}
	for _, item := range contents.Items {
		node := item.File
		if node == nil {
			node = &carousel.Node{Kind: carousel.KindFolder}
		}
		c.nodes[item.Path] = node
		c.list(item.Path, node.Kind)
	}
	for _, problem := range contents.Problems {
		err := problem.Err
		if problem.Lost && !carousel.IsRefusal(err) {
			c.complete = false
			err = fmt.Errorf("%w: the input has ended: %w", err, io.ErrUnexpectedEOF)
			if c.nodes[problem.Path] == nil && c.problems[problem.Path] == nil {
				c.list(problem.Path, carousel.KindFile) // so that a walk meets the loss
			}
		} else if c.nodes[problem.Path] != nil {
			continue // about a name in the folder that nobody could ask for
		}
		c.problems[problem.Path] = err
	}
	return c
}

// list enters a name in its folder.
func (c *capture) list(name string, kind carousel.Kind) {
	if folder := c.nodes[path.Dir(name)]; folder != nil && name != "." {
		folder.Entries = append(folder.Entries, carousel.Entry{Name: path.Base(name), Kind: kind})
	}
}

// open blames an absent name on the nearest thing above it that is known.
func (c *capture) open(name string) (*carousel.Node, error) {
	if node := c.nodes[name]; node != nil {
		return node, nil
	}
	for c.problems[name] == nil && c.nodes[name] == nil && name != "." {
		name = path.Dir(name)
	}
	return nil, cmp.Or(c.problems[name], fs.ErrNotExist)
}
