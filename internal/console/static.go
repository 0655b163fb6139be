package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"sync"
	"time"
)

//go:embed static
var staticFiles embed.FS

// A staticFile is an embedded file with the hash that versions its URL.
type staticFile struct {
	content []byte
	hash    string
}

var staticByName = sync.OnceValue(func() map[string]staticFile {
	// Neither call can fail on files that are compiled in.
	paths, _ := fs.Glob(staticFiles, "static/*")
	files := make(map[string]staticFile, len(paths))
	for _, p := range paths {
		content, _ := staticFiles.ReadFile(p)
		sum := sha256.Sum256(content)
		files[path.Base(p)] = staticFile{content: content, hash: fmt.Sprintf("%x", sum[:8])}
	}
	return files
})

func staticURL(name string) (string, error) {
	file, ok := staticByName()[name]
	if !ok {
		return "", fmt.Errorf("no static file is named %q", name)
	}
	return "/static/" + name + "?v=" + file.hash, nil
}

// serveStatic lets a file be cached for good only under its own hash: during an
// upgrade, a page from one replica may ask another for a version it lacks.
func serveStatic(w http.ResponseWriter, r *http.Request) {
	name := path.Base(r.URL.Path)
	file, ok := staticByName()[name]
	if !ok {
		http.NotFound(w, r)
		return
	}
	caching := "no-cache"
	if r.URL.Query().Get("v") == file.hash {
		caching = "public, max-age=31536000, immutable"
	}
	w.Header().Set("Cache-Control", caching)
	w.Header().Set("ETag", `"`+file.hash+`"`)
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(file.content))
}
