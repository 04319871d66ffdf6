package cli

import (
	"fmt"
	"reflect"

	"github.com/alecthomas/kong"

	"example.com/stbd/internal/format/numeral"
)

// numberMappers replace kong's reading of every kind of integer, in which 0100 is 64.
func numberMappers() (options []kong.Option) {
	for kind := reflect.Int; kind <= reflect.Uint64; kind++ {
		options = append(options, kong.KindMapper(kind, kong.MapperFunc(decodeNumber)))
	}
	return options
}

func decodeNumber(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("number")
	if err != nil {
		return err
	}
	bits := target.Type().Bits()
	if target.CanInt() {
		bits--
	}
	value, err := numeral.Parse(fmt.Sprint(token.Value), bits)
	target.Set(reflect.ValueOf(value).Convert(target.Type()))
	return err
}
