package importer

import (
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
)

// The limits of one import, over all its files.
const (
	MaxBytes = 64 << 20
	MaxRows  = 500_000
)

var (
	errTooLarge    = fmt.Errorf("an import reads at most %d MiB; leave out the tables and columns that it does not use", MaxBytes>>20)
	errTooManyRows = fmt.Errorf("an import reads at most %d rows", MaxRows)
)

// PresetNames returns the names of the presets, sorted.
func PresetNames() []string { return slices.Sorted(maps.Keys(Presets)) }

// Read reads files with one preset. A path written PRESET=PATH has its own, and the path - is stdin.
func Read(ctx context.Context, preset string, paths []string, stdin io.Reader, options Options) ([]*Source, error) {
	var sources []*Source
	room, rows := int64(MaxBytes), 0
	options.unmet = maps.Clone(options.Map)
	for _, path := range paths {
		name := preset
		if own, rest, ok := strings.Cut(path, "="); ok && Presets[own] != nil {
			name, path = own, rest
		}
		read, err := findPreset(name)
		if err != nil {
			return nil, err
		}
		file, err := load(path, stdin, room)
		if err != nil {
			return nil, err
		}
		room -= int64(len(file.Data))
		source, err := read(ctx, file, options)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name, err)
		}
		if rows += source.Rows; rows > MaxRows {
			return nil, errTooManyRows
		}
		sources = append(sources, source)
	}
	for _, value := range sortedKeys(options.unmet) {
		for _, source := range sources {
			source.Note(Origin{File: source.Name}, "--map names %q, which no row has; check its spelling", value)
		}
	}
	return sources, nil
}

func findPreset(name string) (Preset, error) {
	names := strings.Join(PresetNames(), ", ")
	if name == "" {
		return nil, fmt.Errorf("pass --preset with one of %s; it is never guessed, because a value such as L3 "+
			"is a customer's administrator in one system and a platform operator in another", names)
	}
	if Presets[name] == nil {
		return nil, fmt.Errorf("there is no preset %q; use one of %s", name, names)
	}
	return Presets[name], nil
}

// load reads a file of at most room bytes.
func load(path string, from io.Reader, room int64) (File, error) {
	name := "stdin"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return File{}, err
		}
		defer func() { _ = file.Close() }()
		if info, err := file.Stat(); err == nil && info.Size() > room {
			return File{}, fmt.Errorf("%s: %w", path, errTooLarge)
		}
		name, from = path, file
	}
	data, err := io.ReadAll(io.LimitReader(from, room+1))
	if int64(len(data)) > room {
		err = fmt.Errorf("%s: %w", name, errTooLarge)
	}
	return File{name, data}, err
}
