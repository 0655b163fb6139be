package store

import (
	"context"
	"encoding/json"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/problem"
)

// VendorUpdate is what a worker has learnt or done at one target, saved in one transaction.
type VendorUpdate struct {
	// Target, if set, replaces what is known of the organization or policy.
	Target *Target
	Put    []Placement
	Drop   []Placement
	Deeds  []Deed
	// StrangersGone has the subjects of the strangers who have been removed.
	StrangersGone []string
	// Mails join the outbox.
	Mails []Mail
}

// Deed is something done at a vendor, for the audit log.
type Deed struct {
	// Action is such as "auth0.member.added".
	Action string
	// Target names the person or object for people; TargetID is their ID.
	Target, TargetID string
	Before, After    any
	// Drift, if set, is a sentence on what was changed by hand and has been put right. It becomes an event.
	Drift string
	// Refusal, if set, is a sentence on what the vendor will never do, and a person must look into. It becomes an event.
	Refusal string
}

// UpdateVendor saves a worker's progress. Rows that already say the same are not written.
func (s *Store) UpdateVendor(ctx context.Context, key TargetKey, update VendorUpdate) error {
	passOf(ctx, key).noteSaved(update)
	return s.write(ctx, func(_ context.Context, t *txn) error {
		updateVendor(t, key, update)
		return nil
	})
}

func updateVendor(t *txn, key TargetKey, update VendorUpdate) {
	if target := update.Target; target != nil {
		notes := target.Notes
		if len(notes) == 0 {
			notes = json.RawMessage(`{}`)
		}
		t.queue(`MERGE INTO tierkeeper.vendor_targets t
			USING (VALUES ($1::text, $2::text, $3::text, coalesce($4::text[], '{}'), $5::bigint, $6::jsonb)) v (vendor, scope, remote_id, connections, revision, notes)
			ON (t.vendor, t.scope) = (v.vendor, v.scope)
			WHEN MATCHED AND (t.presumed_id IS NOT NULL
					OR (t.remote_id, t.connections, t.revision, t.notes) <> (v.remote_id, v.connections, v.revision, v.notes)) THEN
				UPDATE SET presumed_id = NULL, remote_id = v.remote_id, connections = v.connections, revision = v.revision, notes = v.notes
			WHEN NOT MATCHED THEN INSERT VALUES (v.vendor, v.scope, v.remote_id, v.connections, v.revision, v.notes)`,
			key.Vendor, key.Scope, target.RemoteID, target.Connections, target.Revision, notes)
	}
	for _, p := range update.Drop {
		t.queue(`DELETE FROM tierkeeper.placements WHERE (vendor, scope, user_id, subject) = ($1, $2, $3, $4)`, key.Vendor, key.Scope, p.UserID, p.Subject)
	}
	for _, p := range update.Put {
		t.queue(`MERGE INTO tierkeeper.placements p
			USING (VALUES ($1::text, $2::text, $3::uuid, $4::text, $5::text, coalesce($6::text[], '{}'), coalesce($7::text[], '{}'), $8::jsonb))
				v (vendor, scope, user_id, subject, email, sent, held, problem)
			ON (p.vendor, p.scope, p.user_id, p.subject) = (v.vendor, v.scope, v.user_id, v.subject)
			WHEN MATCHED AND (p.email, p.sent, p.held, p.problem) IS DISTINCT FROM (v.email, v.sent, v.held, v.problem) THEN
				UPDATE SET email = v.email, sent = v.sent, held = v.held, problem = v.problem
			WHEN NOT MATCHED THEN INSERT VALUES (v.vendor, v.scope, v.user_id, v.subject, v.email, v.sent, v.held, v.problem)`,
			key.Vendor, key.Scope, p.UserID, p.Subject, p.Email, p.Sent, p.Held, p.Problem)
	}
	if len(update.StrangersGone) > 0 {
		t.queue(`DELETE FROM tierkeeper.strangers WHERE (vendor, scope) = ($1, $2) AND subject = ANY ($3)`, key.Vendor, key.Scope, update.StrangersGone)
	}
	for _, mail := range update.Mails {
		queueMail(t, key, mail)
	}
	for _, d := range update.Deeds {
		if d.Refusal != "" {
			notify(t, key.Scope, v1alpha1.ReasonVendorRefused, d.Refusal)
		}
		if d.Drift != "" {
			noteDrift(t, key, d)
		}
		t.audit(auditEntry{Actor: actorSystem, Action: d.Action, TenantID: tenantOf(key.Scope),
			Target: d.Target, TargetID: d.TargetID, Before: d.Before, After: d.After})
	}
}

// SetVendorProblem records why the last pass over a target failed, or with nil that it did not.
func (s *Store) SetVendorProblem(ctx context.Context, key TargetKey, p *problem.Problem) error {
	return s.write(ctx, func(_ context.Context, t *txn) error {
		t.queue(`MERGE INTO tierkeeper.vendor_targets t
			USING (VALUES ($1::text, $2::text, $3::jsonb)) v (vendor, scope, problem) ON (t.vendor, t.scope) = (v.vendor, v.scope)
			WHEN MATCHED AND t.problem IS DISTINCT FROM v.problem THEN UPDATE SET problem = v.problem
			WHEN NOT MATCHED AND v.problem IS NOT NULL THEN INSERT (vendor, scope, problem) VALUES (v.vendor, v.scope, v.problem)`,
			key.Vendor, key.Scope, p)
		return nil
	})
}
