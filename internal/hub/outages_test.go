package hub

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/console"
	"github.com/tierkeeper/tierkeeper/internal/decision"
	"github.com/tierkeeper/tierkeeper/internal/feed"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
	"github.com/tierkeeper/tierkeeper/internal/testenv/postgres"
)

func testPostgresRestart(t *testing.T, c *cluster) {
	server, err := postgres.New(t.Context(), postgres.Options{})
	check(t, err)
	t.Cleanup(func() { check(t, server.Close()) })
	w := seed(newWorld(t, c, server.URL()))
	strict, patient := w.sidecar(w.account(t), "", 3*time.Second), w.sidecar(w.account(t), "", time.Hour)
	owner := w.access("owner", "acme")
	strict.await(owner, allowed)
	patient.await(owner, allowed)

	server.Kill()
	killed := time.Now()
	strict.await(owner, decision.MirrorStale)
	patient.await(owner, allowed)
	late := w.sidecar(w.account(t), "", time.Hour)
	late.await(owner, allowed)
	if confirmed := late.Decider.Mirror.Stamp().ConfirmedAt; confirmed.After(killed) {
		t.Errorf("a new feed is confirmed %s after Postgres died", confirmed.Sub(killed))
	}

	check(t, server.Start(t.Context()))
	strict.await(owner, allowed)
	w.revoke("owner", "acme")
	patient.await(owner, decision.NoGrant)
}

func testHalfOpenToPostgres(t *testing.T, c *cluster) {
	w := seed(newWorld(t, c, postgres.NewDatabase(t)))
	link, stop := newProxy(t, w.databaseURL)
	defer stop()
	w.stopHub()
	w.hubStore = openStore(t, link.url)
	w.startHub()
	revokeAcross(w, link)
}

func testHalfOpenToHub(t *testing.T, c *cluster) {
	w := seed(newWorld(t, c, postgres.NewDatabase(t)))
	link, stop := newProxy(t, w.hubURL)
	defer stop()
	w.hubURL = link.url
	revokeAcross(w, link)
}

// revokeAcross wants a revocation to arrive although the link went silent just before it.
func revokeAcross(w *world, link *proxy) {
	pod, owner := w.sidecar(w.account(w.t), "", time.Hour), w.access("owner", "acme")
	pod.await(owner, allowed)
	w.awaitRows(`SELECT status FROM tierkeeper.users`, "active")
	link.silence()
	w.revoke("owner", "acme")
	revoked := time.Now()
	// Waiting out a whole transaction's timeout on a dead connection would take a minute.
	await.Within(w.t, 50*time.Second, "the revocation", func() error {
		confirmed := pod.Decider.Mirror.Stamp().ConfirmedAt
		if answer(pod, owner) == decision.NoGrant {
			return nil
		}
		if confirmed.After(revoked) {
			w.t.Fatal("the mirror was confirmed without the revocation")
		}
		return errors.New("it has not arrived")
	})
}

// postgresTool runs one of Postgres's client programs on the database.
func (w *world) postgresTool(name string, input []byte, args ...string) []byte {
	w.t.Helper()
	dir, err := postgres.BinDir()
	check(w.t, err)
	var stderr bytes.Buffer
	command := exec.CommandContext(w.t.Context(), filepath.Join(dir, name), append(args, "--dbname", w.databaseURL)...)
	command.Stdin, command.Stderr = bytes.NewReader(input), &stderr
	output, err := command.Output()
	if err != nil {
		w.t.Fatalf("%s: %v: %s", name, err, &stderr)
	}
	return output
}

func testRestoredDatabase(t *testing.T, w *world) {
	account := w.account(t)
	pod, owner := w.sidecar(account, "", time.Hour), w.access("owner", "acme")
	pod.await(owner, allowed)
	w.awaitRows(`SELECT status FROM tierkeeper.users`, "active")
	rows := w.postgresTool("pg_dump", nil, "--schema=tierkeeper", "--section=pre-data", "--section=data")
	constraints := w.postgresTool("pg_dump", nil, "--schema=tierkeeper", "--section=post-data")
	w.revoke("owner", "acme")
	pod.await(owner, decision.NoGrant)
	held := pod.Decider.Mirror.Stamp().Version
	keeps := func(when string) {
		t.Helper()
		if err := w.hub.Load().catchUp(t.Context()); !errors.Is(err, errRestored) {
			t.Fatalf("%s: got %v, want %v", when, err, errRestored)
		}
		awaitAnswer(t, w.hub.Load().PublicHandler(console.Options{}), owner, decision.NoGrant)
	}
	head := func() int64 {
		position, err := w.recorder.Locate(t.Context(), 0)
		check(t, err)
		return position.Head
	}

	// Taking the lock that a hub takes first rules out a deadlock with it.
	const drop = "BEGIN; LOCK tierkeeper.changes; DROP SCHEMA tierkeeper CASCADE; COMMIT;\n"
	w.postgresTool("psql", append([]byte(drop), rows...), "-X", "-v", "ON_ERROR_STOP=1")
	// Rows that a restore loads are not in the change log, so a hub that read half of them would never see the rest.
	if position, _, err := w.recorder.ReadDirectory(t.Context(), 0); err != nil || position.Supersedes {
		t.Errorf("a new hub would load a restore that has not ended (%v)", err)
	}
	w.postgresTool("psql", constraints, "-X", "-v", "ON_ERROR_STOP=1")
	if head() >= held {
		t.Fatal("the version did not go backwards")
	}
	keeps("at an older version")
	w.tenant("globex")
	if head() <= held {
		t.Fatal("no newer version was issued")
	}
	keeps("at a newer version")
	began, err := w.recorder.BeginPass(t.Context())
	check(t, err)
	keeps("during the pass")

	// A new hub knows no better, but must not pass that on to a sidecar that does.
	old := w.hub.Load()
	w.stopHub()
	w.startHub()
	awaitAnswer(t, w.hub.Load().PublicHandler(console.Options{}), owner, allowed)
	message, _ := bufio.NewReader(w.awaitFeed(w.token(t, account, feed.Audience), held, http.StatusServiceUnavailable)).ReadString('\n')
	if got := answer(pod, owner); got != decision.NoGrant || !strings.Contains(message, "restore") {
		t.Errorf("the sidecar answers %q, and the hub told it %q", got, message)
	}

	w.revoke("owner", "acme")
	w.grant("owner", "globex")
	check(t, w.recorder.FinishPass(t.Context(), began))
	check(t, old.catchUp(t.Context()))
	for _, handler := range []http.Handler{pod, old.PublicHandler(console.Options{})} {
		awaitAnswer(t, handler, w.access("owner", "globex"), allowed)
		if got := answer(handler, owner); got != decision.NoGrant {
			t.Errorf("after the pass: got %q, want NoGrant", got)
		}
	}
}

func testCommitsOutOfOrder(t *testing.T, w *world) {
	const revoke = `UPDATE tierkeeper.tier_grants SET revoked_at = now() WHERE user_id = (SELECT id FROM tierkeeper.users WHERE email = $1 || '@acme.example')`
	pod := w.sidecar(w.account(t), "", time.Hour)
	for _, name := range []string{"second", "third"} {
		w.member(name, v1alpha1.MemberSpec{})
		w.grant(name, "acme")
	}
	awaitAnswer(t, pod, w.access("third", "acme"), allowed)
	w.awaitRows(`SELECT status FROM tierkeeper.users WHERE email LIKE 'third@%'`, "active")

	// This one has the earliest start and transaction ID, and commits after the mirror has moved on.
	early, err := w.sql.Begin(t.Context())
	check(t, err)
	defer func() { _ = early.Rollback(t.Context()) }()
	_, err = early.Exec(t.Context(), `SELECT pg_current_xact_id()`)
	check(t, err)
	w.exec(revoke, "second")
	pod.await(w.access("second", "acme"), decision.NoGrant)
	_, err = early.Exec(t.Context(), revoke, "owner")
	check(t, err)

	// Now that it has a version, no other writer can overtake it.
	overtaken := make(chan error, 1)
	go func() {
		_, err := w.sql.Exec(t.Context(), revoke, "third")
		overtaken <- err
	}()
	w.awaitRows(`SELECT (count(*) > 0)::text FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`, "true")
	check(t, early.Commit(t.Context()))
	check(t, <-overtaken)
	pod.await(w.access("third", "acme"), decision.NoGrant)
	if got := answer(pod, w.access("owner", "acme")); got != decision.NoGrant {
		t.Errorf("the transaction that began first: got %q, want NoGrant", got)
	}
}

func testSlowSidecar(t *testing.T, w *world) {
	account := w.account(t)
	pod, owner := w.sidecar(account, "", time.Hour), w.access("owner", "acme")
	pod.await(owner, allowed)
	w.awaitFeed(w.token(t, account, feed.Audience), 0, http.StatusOK)
	p := w.hub.Load().publisher
	longestQueue := func() (frames int) {
		p.mu.Lock()
		defer p.mu.Unlock()
		for s := range p.audiences["*"].subscribers {
			frames = max(frames, len(s.frames))
		}
		return frames
	}

	// Nobody reads that feed, so large changes fill its socket and then queue up.
	var n int
	await.Until(t, "the unread feed to block", func() error {
		n++
		w.exec(`UPDATE tierkeeper.vendor_targets SET connections = ARRAY['db', repeat('x', 1 << 20) || $1::text] WHERE vendor = 'Auth0'`, fmt.Sprint(n))
		position, err := w.recorder.Locate(t.Context(), 0)
		check(t, err)
		await.Until(t, "the other sidecar", func() error {
			if pod.Decider.Mirror.Stamp().Version < position.Head {
				return errors.New("it is behind")
			}
			return nil
		})
		if longestQueue() < 2 {
			return errors.New("its socket still takes more")
		}
		return nil
	})
	w.revoke("owner", "acme")
	pod.await(owner, decision.NoGrant)
	if longestQueue() < 3 {
		t.Error("the revocation arrived only once the slow client was gone")
	}
}
