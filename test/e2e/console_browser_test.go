package e2e

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	cdplog "github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

var screenshots = flag.String("screenshots", "", "a directory for pictures of the console: desktop and phone, light and dark")

// stepTimeout bounds one click or page load, on a machine that may be busy.
const stepTimeout = 45 * time.Second

// browser is one tab of a Chromium of its own. It finds things by the words that a person would read.
type browser struct {
	*world
	tab context.Context
	// hosts are the only ones that a page may ask for anything.
	hosts []string

	mu         sync.Mutex
	complaints []string
}

// browse starts Chromium. The test fails if a page logs an error, which includes
// a breach of the content security policy, or makes a request beyond these URLs' hosts.
func (w *world) browse(allowedURLs ...string) *browser {
	w.Helper()
	b := &browser{world: w}
	for _, allowed := range allowedURLs {
		u, err := url.Parse(allowed)
		w.must(err)
		b.hosts = append(b.hosts, u.Host)
	}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), w.chromiumOptions()...)
	w.Cleanup(stop)
	tab, closeTab := chromedp.NewContext(allocator, chromedp.WithListener(b.observe))
	b.tab = tab
	w.Cleanup(func() {
		closeTab()
		b.mu.Lock()
		defer b.mu.Unlock()
		for _, complaint := range b.complaints {
			w.Error(complaint)
		}
	})
	w.must(chromedp.Do(tab, desktop))
	return b
}

func (w *world) chromiumOptions() []chromedp.ExecAllocatorOption {
	w.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		return append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
			chromedp.ExecPath(path),
			// Chromium's own sandbox cannot start as root.
			chromedp.Flag("no-sandbox", os.Geteuid() == 0),
			chromedp.NoFirstRun,
			chromedp.DisableGPU,
			chromedp.Flag("disable-background-networking", true),
			chromedp.Flag("disable-component-update", true),
			chromedp.Flag("disable-sync", true),
			chromedp.Flag("disable-quic", true),
			chromedp.Flag("no-proxy-server", true),
			chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"),
			chromedp.Flag("hide-scrollbars", true),
		)
	}
	w.Fatal("Chromium is not on PATH. Run: make test-programs")
	return nil
}

func (b *browser) observe(event any) {
	var complaint string
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		// The browser draws some of its own controls from data: URLs.
		if u, err := url.Parse(e.Request.URL); err != nil || u.Scheme != "data" && !slices.Contains(b.hosts, u.Host) {
			complaint = "a page asked for " + e.Request.URL
		}
	case *network.EventResponseReceived:
		// A page's own status is checked by the step that led to it. Only other people's pages ask for this icon.
		if e.Type != network.ResourceTypeDocument && e.Response.Status >= http.StatusBadRequest && !strings.HasSuffix(e.Response.URL, "/favicon.ico") {
			complaint = fmt.Sprintf("%s answered %d", e.Response.URL, e.Response.Status)
		}
	case *cdplog.EventEntryAdded:
		if e.Entry.Level == cdplog.EntryLevelError && !strings.Contains(e.Entry.Text, "responded with a status") {
			complaint = fmt.Sprintf("the browser logged, for %s: %s", e.Entry.URL, e.Entry.Text)
		}
	case *runtime.EventExceptionThrown:
		complaint = "a script failed: " + e.ExceptionDetails.Text
	}
	if complaint != "" {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.complaints = append(b.complaints, complaint)
	}
}

type step = chromedp.Action[chromedp.Void]

var (
	desktop = chromedp.EmulateViewport(1280, 800)
	phone   = chromedp.EmulateViewport(375, 740)
)

func result[T any](b *browser, action chromedp.Action[T]) T {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.tab, stepTimeout)
	defer cancel()
	value, err := chromedp.Run(ctx, action)
	b.must(err)
	return value
}

func (b *browser) do(steps ...step) {
	b.Helper()
	result(b, chromedp.Steps(steps...))
}

func (b *browser) text() string {
	b.Helper()
	return result(b, chromedp.Evaluate[string](`document.body.innerText`))
}

func (b *browser) holds(expression string) bool {
	b.Helper()
	return result(b, chromedp.Evaluate[bool](`Boolean(`+expression+`)`))
}

// load takes a step that leads to another page, and returns that page's status.
func (b *browser) load(s step) int {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.tab, stepTimeout)
	defer cancel()
	response, err := chromedp.RunResponse(ctx, s)
	if err != nil {
		b.Fatalf("no page loaded (%v) after:\n%s", err, b.text())
	}
	return int(response.Status)
}

// arrive takes a step that must lead to a page that is no refusal.
func (b *browser) arrive(s step) {
	b.Helper()
	if status := b.load(s); status >= http.StatusBadRequest {
		b.Fatalf("got %d:\n%s", status, b.text())
	}
}

func (b *browser) open(address string) {
	b.Helper()
	b.arrive(chromedp.Navigate(address))
}

// visible selects the first element in sight whose text is these words, or else begins with them.
func (b *browser) visible(selector, words string) chromedp.JSPath {
	b.Helper()
	path := fmt.Sprintf(`((all, words) => all.find(e => e.textContent.trim() === words) ?? all.find(e => e.textContent.trim().startsWith(words)))(
		[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()), %q)`, selector, words)
	if !b.holds(path) {
		b.Fatalf("no %s begins with %q in:\n%s", selector, words, b.text())
	}
	return chromedp.JSPath(path)
}

// follow clicks a link or a button, and waits for the next page.
func (b *browser) follow(words string) {
	b.Helper()
	b.arrive(chromedp.Click(b.visible("a, button", words)))
}

// unfold opens a menu, or another part of the page that is folded away.
func (b *browser) unfold(words string) {
	b.Helper()
	b.do(chromedp.Click(b.visible("summary", words)))
}

func (b *browser) field(label string) chromedp.JSPath {
	b.Helper()
	return b.visible("label", label) + ".control"
}

func (b *browser) fill(label, value string) {
	b.Helper()
	b.do(chromedp.Evaluate[chromedp.Void](fmt.Sprintf(`%s.value = %q`, b.field(label), value)))
}

func (b *browser) shows(parts ...string) {
	b.Helper()
	b.contains(b.text(), parts...)
}

func (b *browser) lacks(parts ...string) {
	b.Helper()
	text := b.text()
	for _, part := range parts {
		if strings.Contains(text, part) {
			b.Errorf("%q should not be in: %s", part, text)
		}
	}
}

// endsUpAt waits out a page that leads on by itself.
func (b *browser) endsUpAt(heading string) {
	b.Helper()
	await.Until(b, "the page "+heading, func() error {
		got, err := chromedp.Run(b.tab, chromedp.Evaluate[string](`document.readyState === "complete" ? document.querySelector("h1").innerText : ""`))
		if err == nil && got != heading {
			return fmt.Errorf("the heading is %q", got)
		}
		return err
	})
}

// reloadUntil waits for something that the manager has yet to record.
func (b *browser) reloadUntil(what string, ready func(text string) bool) {
	b.Helper()
	await.Until(b, what, func() error {
		b.arrive(chromedp.Reload())
		if text := b.text(); !ready(text) {
			return fmt.Errorf("the page says: %s", text)
		}
		return nil
	})
}

// pageRules are what must be true of every page, at every width.
var pageRules = map[string]string{
	"it does not scroll sideways":     `document.documentElement.scrollWidth <= innerWidth`,
	"no card scrolls sideways":        `[...document.querySelectorAll(".card")].every(e => e.scrollWidth <= e.clientWidth)`,
	"it has its stylesheet":           `getComputedStyle(document.body).margin === "0px"`,
	"it has one main heading":         `document.querySelectorAll("h1").length === 1`,
	"every field has a label":         `[...document.querySelectorAll("input:not([type=hidden]), select, textarea")].every(e => e.labels.length || e.ariaLabel)`,
	"nobody's text has become markup": `!document.querySelector("marquee")`,
}

// inspect holds the page to pageRules on a phone and on a desktop, and takes its pictures if they were asked for.
func (b *browser) inspect(name string) {
	b.Helper()
	for _, screen := range []struct {
		name string
		size step
	}{{"phone", phone}, {"desktop", desktop}} {
		b.do(screen.size)
		for rule, expression := range pageRules {
			if !b.holds(expression) {
				b.Errorf("of %s on a %s, it is not true that %s", name, screen.name, rule)
			}
		}
		if *screenshots != "" {
			b.photograph(name+"-"+screen.name, "dark")
			b.photograph(name+"-"+screen.name, "light")
		}
	}
}

func (b *browser) photograph(name, scheme string) {
	b.Helper()
	_, err := chromedp.Call(b.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	})
	b.must(err)
	b.must(os.MkdirAll(*screenshots, 0o750))
	b.must(os.WriteFile(filepath.Join(*screenshots, name+"-"+scheme+".png"), result(b, chromedp.FullScreenshot(100)), 0o600))
}

// toFront returns to this tab after a page has opened another.
func (b *browser) toFront() {
	b.Helper()
	_, err := chromedp.Call(b.tab, page.BringToFront, cdp.Empty{})
	b.must(err)
}

// withoutScripts turns off the scripts of the pages that follow.
func (b *browser) withoutScripts() {
	b.Helper()
	_, err := chromedp.Call(b.tab, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	b.must(err)
}
