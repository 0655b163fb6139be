package console

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"sync"
)

//go:embed templates
var templateFiles embed.FS

// A renderer is one page's parsed templates. Their functions read the request
// from frame, so a renderer serves one request at a time.
type renderer struct {
	templates *template.Template
	frame     frame
}

// renderers holds a *sync.Pool of idle renderers for each page's name.
var renderers sync.Map

// render answers with templates/NAME.html inside the layout. It writes nothing
// if the template fails, so that the caller can still send an error page.
func (c *Console) render(v *visit, status int, name, title string, data any) error {
	around := frame{Title: title, Notice: v.takeNotice(), Viewer: v.Viewer, URL: v.R.URL, Now: c.decider.Now()}
	page, err := renderPage(name, around, data)
	if err != nil {
		return fmt.Errorf("rendering the page %s: %w", name, err)
	}
	v.W.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.W.WriteHeader(status)
	_, _ = v.W.Write(page) // It fails only when the browser has left.
	return nil
}

func renderPage(name string, around frame, data any) ([]byte, error) {
	stored, _ := renderers.LoadOrStore(name, &sync.Pool{})
	idle := stored.(*sync.Pool)
	r, ok := idle.Get().(*renderer)
	if !ok {
		var err error
		if r, err = newRenderer(name); err != nil {
			return nil, err
		}
	}
	r.frame = around
	defer func() {
		r.frame = frame{}
		idle.Put(r)
	}()

	var page bytes.Buffer
	err := r.templates.ExecuteTemplate(&page, "layout.html", data)
	return page.Bytes(), err
}

func newRenderer(name string) (*renderer, error) {
	body, err := templateFiles.ReadFile("templates/" + name + ".html")
	if err != nil {
		return nil, err
	}
	r := &renderer{}
	r.templates, err = template.New(name).Funcs(templateFuncs(&r.frame)).
		ParseFS(templateFiles, "templates/layout.html", "templates/partials/*.html")
	if err != nil {
		return nil, err
	}
	if _, err := r.templates.New("content").Parse(string(body)); err != nil {
		return nil, err
	}
	return r, nil
}
