package console_test

import (
	"fmt"
	"net/http"
	"net/url"
	"sync"
	"testing"
)

func TestProfileSavesArePacedForEachPerson(t *testing.T) {
	w := newWorld(t)
	user := w.auth0("user", "acme")
	for i := range 20 {
		expectAnswer(t, w.saveProfile(user, "acme", url.Values{"bio": {fmt.Sprint("Draft ", i)}}, nil), http.StatusSeeOther)
	}
	expectAnswer(t, w.saveProfile(user, "acme", url.Values{"bio": {"One too many"}}, portrait(t)),
		http.StatusTooManyRequests, "One too many", "Choose the photo again")
	w.awaitRows(`SELECT bio FROM tierkeeper.profiles`, "Draft 19")
	expectAnswer(t, w.saveProfile(w.auth0("owner", "acme"), "acme", url.Values{"bio": {"Another person"}}, nil), http.StatusSeeOther)
}

func TestCustomersWaitForTheWritersLockOneAtATime(t *testing.T) {
	w := newWorld(t)
	w.awaitStatus(w.auth0("user", "acme"), "/home", http.StatusOK)
	// A first sign-in takes the lock too.
	w.awaitRows(`SELECT count(*)::text FROM tierkeeper.audit_log WHERE action = 'member.first_sign_in'`, "3")
	var saves sync.WaitGroup
	defer saves.Wait()
	writer, err := w.sql.Begin(t.Context())
	check(t, err)
	defer func() { check(t, writer.Rollback(t.Context())) }()
	_, err = writer.Exec(t.Context(), `SELECT pg_advisory_xact_lock(hashtext('tierkeeper.write'))`)
	check(t, err)

	for i := range 10 {
		user := w.auth0("user", "acme")
		saves.Go(func() {
			if got := w.saveProfile(user, "acme", url.Values{"bio": {fmt.Sprint("Draft ", i)}}, nil); got.Code != http.StatusSeeOther {
				t.Errorf("a save got %d", got.Code)
			}
		})
	}
	const waiting = `SELECT count(*)::text FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'`
	w.awaitRows(waiting, "1")
	expectAnswer(t, w.post(w.auth0("user", "acme"), "/settings", url.Values{"zone": {"Asia/Tokyo"}}), http.StatusSeeOther)
	if got := w.onlyValue(waiting); got != "1" {
		t.Errorf("%s wait for the lock, want 1", got)
	}
}
