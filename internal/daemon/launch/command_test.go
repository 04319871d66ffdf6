package launch

import (
	"slices"
	"strings"
	"testing"
)

func TestCheck(t *testing.T) {
	for command, want := range map[string]string{
		"browser --app={name} -Dx={name} a{name} {{} {params}": "",
		"":                        "no program",
		"{name}":                  "program cannot",
		"{params}":                "program cannot",
		"run {nmae}":              "{nmae} is not one of {name}",
		"run x{params}":           "of its own",
		"run --{name}":            `after "="`,
		"run -{name}=1":           `after "="`,
		"/bin/sh -c run;{name}":   "a shell would",
		"env bash -e -c {params}": "a shell would",
		"sh -c run sh {name}":     "",
		"sh run.sh {name}":        "",
		"run {name":               "not closed",
		"run @{name}.rc":          `after "="`,
	} {
		err := Command(strings.Fields(command)).Check([]string{"name"})
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", command, err, want)
		}
	}
}

func TestValuesStayWholeArguments(t *testing.T) {
	const name = `a b; $(c) "{name}"`
	got, err := Command{"run", "{name}", "--title={name}", "{{x}", "--", "{params}"}.
		Fill(Values{Named: map[string]string{"name": name}, Parameters: []string{"-v", "", "x y"}})
	if want := []string{"run", name, "--title=" + name, "{x}", "--", "-v", "", "x y"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestValuesNeverBecomeOptions(t *testing.T) {
	for _, value := range []string{"-v", "--flag=1", " \t--flag", "@options", "+x"} {
		values := Values{Named: map[string]string{"name": value}, Parameters: []string{"fine", value}}
		for _, command := range []Command{{"run", "{name}"}, {"run", "{empty}{name}"}, {"run", "{params}", "--"}} {
			if got, err := command.Fill(values); err == nil {
				t.Errorf("%q became %q", command, got)
			}
		}
	}
}

func FuzzFill(f *testing.F) {
	f.Add("{a}", "-x")
	f.Add("--k={a}{{", "{a}")
	f.Fuzz(func(t *testing.T, template, value string) {
		command := Command{"run", template}
		if command.Check([]string{"a"}) != nil {
			return
		}
		got, err := command.Fill(Values{Named: map[string]string{"a": value}, Parameters: []string{value}})
		if err == nil && (len(got) != 2 || strings.HasPrefix(got[1], "-") && !strings.Contains(template, "-")) {
			t.Errorf("%q with %q became %q", template, value, got)
		}
	})
}
