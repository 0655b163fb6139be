package manifest

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	maxFileBytes  = 64 << 20
	maxTotalBytes = 256 << 20
	// maxObjectBytes is the API server's limit on a request.
	maxObjectBytes = 3 << 20
	// maxValues bounds what anchors can multiply in a run.
	maxValues = 20_000_000
)

// extensions are those that kubectl reads in a directory.
var extensions = []string{".yaml", ".yml", ".json"}

type loader struct {
	*Set
	options       Options
	schemas       map[string]*kindSchema
	seen          map[string]bool
	bytes, values int
}

// Load reads files, directories with all below them, and standard input for "-", and holds each of our objects to its schema.
// What is wrong in a file is a finding. An error means that the files could not all be read.
func Load(paths []string, options Options) (*Set, error) {
	schemas, err := loadSchemas()
	if err != nil {
		return nil, fmt.Errorf("read the built-in schemas: %w", err)
	}
	l := &loader{Set: &Set{declared: map[string]Source{}}, options: options, schemas: schemas, seen: map[string]bool{}}
	for _, path := range paths {
		if err := l.path(path); err != nil {
			return nil, err
		}
	}
	l.sortFindings()
	return l.Set, nil
}

func (l *loader) path(path string) error {
	if path == "-" {
		return l.read("<stdin>", l.options.Stdin)
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if info.IsDir() {
		return l.directory(path)
	}
	return l.file(path)
}

func (l *loader) directory(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		path, extension := filepath.Join(dir, entry.Name()), filepath.Ext(entry.Name())
		info, statErr := os.Stat(path)
		switch {
		case entry.Name() == ".git":
		case entry.IsDir():
			err = l.directory(path)
		case statErr == nil && info.IsDir():
			l.report(Warning, Source{File: path, Line: 1}, "", reasonNotRead, "A link to a directory is not followed. Name it with -f to have it read.")
		case !slices.Contains(extensions, strings.ToLower(extension)):
		case !slices.Contains(extensions, extension):
			l.report(Warning, Source{File: path, Line: 1}, "", reasonNotRead, "kubectl passes over this file. Write its extension in lower case.")
		case statErr != nil:
			err = statErr
		case !info.Mode().IsRegular():
			err = fmt.Errorf("%s is not a regular file", path)
		default:
			err = l.file(path)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) file(path string) error {
	absolute, err := filepath.Abs(path)
	if err != nil || l.seen[absolute] {
		return err
	}
	l.seen[absolute] = true
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return l.read(path, file)
}

func (l *loader) read(name string, r io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	l.bytes += len(data)
	switch {
	case err != nil:
		return fmt.Errorf("read %s: %w", name, err)
	case len(data) > maxFileBytes:
		return fmt.Errorf("%s is larger than %d MiB; split it", name, maxFileBytes>>20)
	case l.bytes > maxTotalBytes:
		return fmt.Errorf("with %s, the files are larger than %d MiB together; name fewer", name, maxTotalBytes>>20)
	}
	l.Files++
	for doc := range documents(decode(data)) {
		nodes, line, err := doc.parse()
		if err != nil && mentionsOurs.MatchString(strings.ReplaceAll(doc.text, "\x00", "")) {
			l.report(Error, Source{File: name, Line: line}, "", reasonUnreadable, err.Error())
		} else if err != nil {
			l.Others++
		}
		for _, node := range nodes {
			l.document(place{name, doc.offset}, node, header{}, 0)
		}
		if l.values > maxValues {
			return fmt.Errorf("with %s, the files hold more than %d values once their anchors are expanded", name, maxValues)
		}
	}
	return nil
}
