// Runs a script as Argo CD does: on gopher-lua, with the object in `obj` and without the string and math libraries.
// usage: lua SCRIPT < OBJECT.json
package main

import (
	"io"
	"log"
	"os"

	lua "github.com/yuin/gopher-lua"
	luajson "layeh.com/gopher-json"
)

func main() {
	state := lua.NewState(lua.Options{SkipOpenLibs: true})
	// Argo CD also opens a cut-down `os`, which these scripts do without.
	lua.OpenPackage(state)
	lua.OpenBase(state)
	lua.OpenTable(state)

	state.SetGlobal("obj", must(luajson.Decode(state, must(io.ReadAll(os.Stdin)))))
	if err := state.DoString(os.Args[1]); err != nil {
		log.Fatal(err)
	}
	must(os.Stdout.Write(must(luajson.Encode(state.Get(-1)))))
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
