package store

import "context"

// providerAuth0 is the provider of the credentials that are Auth0 accounts.
const providerAuth0 = "auth0"

// Login is an active Auth0 credential.
type Login struct {
	UserID string
	// Subject is Auth0's ID for the account.
	Subject string
	// Connection is empty until Auth0 has been asked.
	Connection string
	// Absent marks a declared login that Auth0 does not have.
	Absent bool
}

// linkLogin makes an Auth0 account a learnt credential. The caller has weighed the signInFacts.
// The metadata describes the account, so it stays when the account proves another address.
func linkLogin(t *txn, userID, subject string) {
	t.queue(`INSERT INTO tierkeeper.credentials (user_id, provider, external_id, status, created_at) VALUES ($1, $2, $3, 'active', $4)
		ON CONFLICT (provider, external_id) DO UPDATE SET user_id = $1, status = 'active', declared = false`,
		userID, providerAuth0, subject, t.now)
	// The account may be a locked person's.
	t.queue(flagLockedUsers)
}

// LinkAuth0Account makes an account that has verified an address a credential of the user, if that
// still is the user's address. It reports whether the account now is an active credential of theirs.
func (s *Store) LinkAuth0Account(ctx context.Context, login Login, email string) (linked bool, err error) {
	err = s.write(ctx, func(ctx context.Context, t *txn) error {
		facts, err := readSignInFacts(ctx, t, SignIn{UserID: login.UserID, Subject: login.Subject})
		if linked = facts != nil && facts.Email == email && (facts.Linked || !facts.Taken); !linked {
			return err
		}
		if !facts.Linked {
			linkLogin(t, login.UserID, login.Subject)
			t.audit(auditEntry{Actor: actorSystem, Action: "credential.linked", Target: email, TargetID: login.UserID,
				After: map[string]string{"subject": login.Subject, "connection": login.Connection}})
		}
		setConnection(t, login.Subject, login.Connection)
		t.queue(`UPDATE tierkeeper.users SET email_verified = true WHERE id = $1 AND NOT email_verified`, login.UserID)
		return nil
	})
	return linked && err == nil, err
}

// CanLinkAuth0Account reports whether the rows would let an account become a credential of the user.
func (s *Store) CanLinkAuth0Account(ctx context.Context, userID, subject string) (bool, error) {
	facts, err := readSignInFacts(ctx, s.pool, SignIn{UserID: userID, Subject: subject})
	return facts != nil && (facts.Linked || !facts.Taken), err
}

// SetAuth0Connection notes the connection of an account that was declared, or linked at sign-in.
func (s *Store) SetAuth0Connection(ctx context.Context, subject, connection string) error {
	return s.write(ctx, func(_ context.Context, t *txn) error {
		setConnection(t, subject, connection)
		return nil
	})
}

func setConnection(t *txn, subject, connection string) {
	t.queue(`UPDATE tierkeeper.credentials SET metadata = (metadata - 'absent') || jsonb_build_object('connection', $3::text)
		WHERE (provider, external_id) = ($1, $2) AND (metadata ->> 'connection' IS DISTINCT FROM $3 OR metadata ? 'absent')`,
		providerAuth0, subject, connection)
}

// ForgetAuth0Account records that Auth0 has no such account. A learnt credential is revoked.
// A declared one is the Member's to change, so it is only marked.
func (s *Store) ForgetAuth0Account(ctx context.Context, subject string) error {
	return s.write(ctx, func(ctx context.Context, t *txn) error {
		user, err := selectFirst[struct{ ID, Owner string }](ctx, t, `UPDATE tierkeeper.credentials c
			SET status = CASE WHEN c.declared THEN c.status ELSE 'revoked' END, metadata = c.metadata || '{"absent": true}'
			FROM tierkeeper.users u
			WHERE u.id = c.user_id AND (c.provider, c.external_id, c.status) = ($1, $2, 'active') AND NOT (c.declared AND c.metadata ? 'absent')
			RETURNING u.id, coalesce(u.object_name, '')`, providerAuth0, subject)
		if user != nil {
			t.audit(auditEntry{Actor: actorSystem, Action: "credential.vanished", Target: "Member/" + user.Owner, TargetID: user.ID,
				Before: map[string]string{"provider": providerAuth0, "externalID": subject}})
		}
		return err
	})
}

// selectAuth0Logins reads the active Auth0 credentials of everyone with access to a tenant.
const selectAuth0Logins = `SELECT user_id, external_id, coalesce(metadata ->> 'connection', ''), metadata ? 'absent'
		FROM tierkeeper.credentials
		WHERE (provider, status) = ($2, 'active')
		  AND user_id IN (SELECT user_id FROM tierkeeper.tier_grants WHERE scope = $1 AND revoked_at IS NULL)
		ORDER BY external_id`
