// Package style holds the rules of style that no linter has.
package style

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

// hiddenSteps lists each if and switch that does more before its condition than declare variables of its own.
func hiddenSteps(t *testing.T, name string, source any) (places []token.Position) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, name, source, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	for node := range ast.Preorder(file) {
		var step ast.Stmt
		switch node := node.(type) {
		case *ast.IfStmt:
			step = node.Init
		case *ast.SwitchStmt:
			step = node.Init
		}
		assignment, assigns := step.(*ast.AssignStmt)
		declares := assigns && assignment.Tok == token.DEFINE
		if step != nil && !declares {
			places = append(places, files.Position(step.Pos()))
		}
	}
	return places
}

func TestNoConditionHidesAStep(t *testing.T) {
	const sample = "package p; func f() { if a = 1; b {} else if g(); b {}; switch a++; {}; if a := 1; b {} }"
	if found := hiddenSteps(t, "sample.go", sample); len(found) != 3 {
		t.Fatalf("the sample has three, not %v", found)
	}
	err := filepath.WalkDir("../..", func(name string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			for _, place := range hiddenSteps(t, name, nil) {
				t.Errorf("%s: give this step a line of its own, before the condition", place)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}
