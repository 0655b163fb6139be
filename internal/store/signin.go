package store

import (
	"context"
	"time"

	"github.com/tierkeeper/tierkeeper/internal/feed"
)

const (
	// entryWindow is how long one audit row stands for an operator's entries into a tenant.
	// It is shorter than the pause between a sidecar's reports, so that a long visit leaves a trail.
	entryWindow = 4 * time.Minute
	// lateEntryWindow is how long after the end of a T3 grant an entry made with it can still be reported.
	lateEntryWindow = 24 * time.Hour
)

// SignIn is a verified token that was allowed.
type SignIn struct {
	UserID string
	// TenantID is empty for an operator who entered no tenant.
	TenantID string
	// Method is the rail, as in a Tenant's spec.signIn.
	Method string
	// Subject is the Auth0 user ID, if the token has one.
	Subject string
	// VerifiedEmail is the normalized address that the token proves, if any.
	VerifiedEmail string
}

// signInFacts is what the rows say about a sign-in by a user who is not deactivated.
type signInFacts struct {
	// Member is the object that owns the user.
	Member        string
	Email         string
	EmailVerified bool
	Seen          bool
	// Linked: the subject is an active credential of this user.
	Linked bool
	// Taken: the subject is spoken for, by this user or another, and proving an address cannot change that.
	Taken bool
}

// signInNews is what a sign-in adds to those facts.
type signInNews struct{ first, verifies, links bool }

// weigh reports false if the token does not identify the user, whose address may have changed since it was judged.
func (f *signInFacts) weigh(in SignIn) (signInNews, bool) {
	if f == nil {
		return signInNews{}, false
	}
	proven := in.VerifiedEmail == f.Email
	news := signInNews{first: !f.Seen, verifies: proven && !f.EmailVerified, links: in.Subject != "" && !f.Linked}
	return news, f.Linked || proven && !f.Taken
}

func readSignInFacts(ctx context.Context, q querier, in SignIn) (*signInFacts, error) {
	return selectFirst[signInFacts](ctx, q, `SELECT coalesce(u.object_name, ''), u.email, u.email_verified, u.first_seen_at IS NOT NULL,
			coalesce(c.user_id = u.id AND c.status = 'active', false),
			coalesce(holder.deleted_at IS NULL AND (c.status = 'active' OR c.declared), false)
		FROM tierkeeper.users u
		LEFT JOIN tierkeeper.credentials c ON c.provider = 'auth0' AND c.external_id = $2
		LEFT JOIN tierkeeper.users holder ON holder.id = c.user_id
		WHERE u.id = $1 AND u.deactivated_at IS NULL AND u.lock_id IS NULL`, in.UserID, nullable(in.Subject))
}

// RecordSignIn notes that a user was seen, and links an Auth0 account that proves their address.
// A sign-in that the rows no longer bear out changes nothing.
func (s *Store) RecordSignIn(ctx context.Context, in SignIn) error {
	ctx, cancel := context.WithTimeout(ctx, transactionTimeout)
	defer cancel()
	facts, err := readSignInFacts(ctx, s.pool, in)
	if err != nil {
		return err
	}
	news, valid := facts.weigh(in)
	if !valid {
		return nil
	}
	if news != (signInNews{}) {
		if err := s.write(ctx, func(ctx context.Context, t *txn) error { return t.recordSignInNews(ctx, in) }); err != nil {
			return err
		}
	}

	// Most sign-ins get no further than this. They take no writers' lock and log no change, so they hold up
	// no revocation; and each statement commits alone, so they cannot deadlock with a writer.
	now := s.now()
	_, err = s.pool.Exec(ctx, `UPDATE tierkeeper.users SET last_seen_at = greatest(last_seen_at, $2) WHERE id = $1`, in.UserID, now)
	if err != nil || in.Subject == "" {
		return err
	}
	_, err = s.pool.Exec(ctx, `UPDATE tierkeeper.credentials SET last_used_at = greatest(last_used_at, $3)
		WHERE provider = 'auth0' AND external_id = $2 AND user_id = $1`, in.UserID, in.Subject, now)
	return err
}

type signInAudit struct {
	Method  string `json:"method"`
	Subject string `json:"subject,omitempty"`
}

func (t *txn) recordSignInNews(ctx context.Context, in SignIn) error {
	facts, err := readSignInFacts(ctx, t, in)
	if err != nil {
		return err
	}
	news, valid := facts.weigh(in)
	if !valid {
		return nil
	}
	audit := func(action string) {
		t.audit(auditEntry{Actor: facts.Email, Action: action, TenantID: in.TenantID, Target: "Member/" + facts.Member, TargetID: in.UserID,
			After: signInAudit{Method: in.Method, Subject: in.Subject}})
	}
	if news.verifies {
		t.queue(`UPDATE tierkeeper.users SET email_verified = true WHERE id = $1`, in.UserID)
	}
	if news.first {
		t.queue(`UPDATE tierkeeper.users SET first_seen_at = $2, last_seen_at = $2 WHERE id = $1`, in.UserID, t.now)
		audit("member.first_sign_in")
	}
	if news.links {
		linkLogin(t, in.UserID, in.Subject)
		audit("credential.linked")
	}
	return nil
}

// OperatorEntry is an operator's request in the tenant with a slug.
type OperatorEntry struct {
	Email, Tenant string
	// Reason is empty if they gave none.
	Reason string
	feed.Origin
}

type entryAudit struct {
	Reason       string `json:"reason,omitempty"`
	ForwardedFor string `json:"forwardedFor,omitempty"`
}

// RecordOperatorEntry audits that an operator entered a tenant, once for all entries with one reason within a few minutes.
// A report can arrive after the grant or the tenant has gone, and still counts.
// It reports false if the address has not lately been an operator's, or there never was such a tenant.
func (s *Store) RecordOperatorEntry(ctx context.Context, in OperatorEntry) (known bool, err error) {
	type entry struct {
		TenantID string
		Audited  bool
	}
	err = s.write(ctx, func(ctx context.Context, t *txn) error {
		// The limit keeps the search short in a long log; at worst it costs a row too many.
		found, err := selectFirst[entry](ctx, t, `SELECT t.id::text, EXISTS (
				SELECT FROM (SELECT * FROM tierkeeper.audit_log WHERE tenant_id = t.id ORDER BY id DESC LIMIT 200) recent
				WHERE action = 'tenant.entered' AND actor = $1 AND ts > $3 AND coalesce(after->>'reason', '') = $5)
			FROM tierkeeper.tenants t
			WHERE t.slug = $2 AND EXISTS (
				SELECT FROM tierkeeper.tier_grants g JOIN tierkeeper.users u ON u.id = g.user_id
				WHERE u.email = $1 AND g.tier = 'T3' AND (g.revoked_at IS NULL OR g.revoked_at > $4))
			ORDER BY t.deleted_at DESC NULLS FIRST LIMIT 1`, in.Email, in.Tenant, t.now.Add(-entryWindow), t.now.Add(-lateEntryWindow), in.Reason)
		if known = found != nil; known && !found.Audited {
			row := auditEntry{Actor: in.Email, Action: "tenant.entered", TenantID: found.TenantID, Target: "Tenant/" + in.Tenant, TargetID: found.TenantID,
				IP: in.IP, UserAgent: in.UserAgent}
			if after := (entryAudit{in.Reason, in.ForwardedFor}); after != (entryAudit{}) {
				row.After = after
			}
			t.audit(row)
		}
		return err
	})
	return known, err
}
