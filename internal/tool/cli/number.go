package cli

import (
	"fmt"
	"reflect"
	"strings"

	"github.com/alecthomas/kong"

	"example.com/stbd/internal/format/numeral"
)

// numberMappers replace kong's reading of every kind of integer, in which 0100 is 64.
func numberMappers() (options []kong.Option) {
	for kind := reflect.Int; kind <= reflect.Uint64; kind++ {
		options = append(options, kong.KindMapper(kind, kong.MapperFunc(decodeNumber)))
	}
	return append(options, kong.TypeMapper(reflect.TypeFor[[]uint16](), kong.MapperFunc(decodeList)))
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

// decodeList refuses an empty value, which kong takes for an empty list.
func decodeList(ctx *kong.DecodeContext, target reflect.Value) error {
	token, err := ctx.Scan.PopValue("list")
	if err != nil {
		return err
	}
	for item := range strings.SplitSeq(strings.TrimSuffix(token.String(), ","), ",") {
		value, err := numeral.Parse(strings.TrimSpace(item), 16)
		if err != nil {
			return err
		}
		target.Set(reflect.Append(target, reflect.ValueOf(uint16(value))))
	}
	return nil
}
