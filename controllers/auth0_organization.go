package controllers

import (
	"cmp"
	"context"
	"errors"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/auth0"
	"github.com/tierkeeper/tierkeeper/internal/problem"
	"github.com/tierkeeper/tierkeeper/internal/store"
)

// matchOrganization makes the organization and its connections what the tenant declares. It fails
// only when people cannot be placed safely; any other difference that remains goes in p.mismatch.
func (p *auth0Pass) matchOrganization(ctx context.Context) error {
	if !p.state.Wanted(store.Auth0) || (p.state.Settled() && !p.verify) {
		return nil
	}
	matched := p.state.Settled()
	org, err := p.findOrganization(ctx)
	if err != nil {
		return cmp.Or(p.stopPresuming(ctx, err), err)
	}
	enabled, err := p.Client.EnabledConnections(ctx, org.ID)
	if err != nil {
		return err
	}
	p.state.SetEnabled(enabled)
	p.state.Named = p.state.Spec.OrganizationID != ""
	// Zero matches no tenant, so the next pass comes back to what is left. A new organization starts there.
	matched, p.state.Revision = matched && p.state.Revision != 0, 0
	if drift := p.state.Drift(*org, p.mark()); matched && len(drift) > 0 {
		if err := p.saveTarget(ctx, auth0DriftDeeds("auth0.organization.drifted", org.Name, org.ID, drift)...); err != nil {
			return err
		}
	}
	p.mismatch = errors.Join(p.updateOrganization(ctx, *org), p.matchConnections(ctx))
	if p.mismatch == nil {
		p.state.Revision = p.state.Tenant.Revision
	}
	return p.saveTarget(ctx)
}

// stopPresuming takes from the sidecars the organization that status showed, once Auth0 has said that it is not the tenant's.
func (p *auth0Pass) stopPresuming(ctx context.Context, searchErr error) error {
	why := problem.From(searchErr)
	if !p.state.Presumed || why == nil || (why.Reason != v1alpha1.ReasonAlreadyExists && why.Reason != v1alpha1.ReasonVendorObjectNotFound) {
		return nil
	}
	return p.saveTarget(ctx)
}

func (p *auth0Pass) mark() auth0.Mark {
	return auth0.Mark{Installation: p.Installation, TenantID: p.scope}
}

// findOrganization goes by the stored ID, then by the spec's, then by name and mark, and otherwise creates one.
func (p *auth0Pass) findOrganization(ctx context.Context) (*auth0.Organization, error) {
	if p.state.Moving() {
		if err := p.leaveOrganization(ctx); err != nil {
			return nil, err
		}
	}
	if p.state.RemoteID != "" {
		if org, err := p.storedOrganization(ctx); err != nil || org != nil {
			return org, err
		}
	}
	if p.state.Spec.OrganizationID != "" {
		return p.adoptOrganization(ctx)
	}
	org, err := p.Client.OrganizationNamed(ctx, p.state.Tenant.Slug)
	if err != nil {
		return nil, err
	}
	if org != nil && org.Mark() == p.mark() {
		return org, p.takeOrganization(ctx, "found", *org)
	}
	if err := p.freeName(ctx, org); err != nil {
		return nil, err
	}
	return p.createOrganization(ctx)
}

// storedOrganization reads the organization that the rows name, and forgets it if it was deleted.
func (p *auth0Pass) storedOrganization(ctx context.Context) (*auth0.Organization, error) {
	org, err := p.Client.Organization(ctx, p.state.RemoteID)
	if err != nil {
		return nil, err
	}
	if org == nil {
		deed := p.targetDeed("vanished")
		if p.state.Spec.OrganizationID == "" {
			deed.Drift = "The Auth0 organization " + deed.TargetID + " was deleted by hand. A new one is made, with the same members."
		}
		return nil, p.forgetOrganization(ctx, deed)
	}
	if err := p.checkStillOurs(*org); err != nil {
		// Until it is given back, every pass must stop here.
		p.state.Revision = 0
		return nil, cmp.Or(p.saveTarget(ctx), err)
	}
	return org, nil
}

// takeOrganization records an organization of whose members the rows know nothing.
func (p *auth0Pass) takeOrganization(ctx context.Context, verb string, org auth0.Organization) error {
	p.state.Target, p.verify = store.Target{RemoteID: org.ID}, true
	p.state.Memory = auth0.Memory{Adopted: org.Adopted(), Named: p.state.Spec.OrganizationID != ""}
	if p.state.Presumed {
		// People are signing in, and a target without its connections would shut them out.
		enabled, err := p.Client.EnabledConnections(ctx, org.ID)
		if err != nil {
			return err
		}
		p.state.SetEnabled(enabled)
	}
	return p.saveTarget(ctx, auth0OrganizationDeed(verb, nil, org))
}

// checkStillOurs lets a mark that was wiped be repaired, but not one that names another owner.
func (p *auth0Pass) checkStillOurs(org auth0.Organization) error {
	found, ours := org.Mark(), p.mark()
	if (found.Installation == "" || found.Installation == ours.Installation) && (found.TenantID == "" || found.TenantID == ours.TenantID) {
		return nil
	}
	return problem.Stalling(v1alpha1.ReasonAlreadyExists,
		"The Auth0 organization %s is now marked for tenant %q of installation %q. Remove its tierkeeper_ metadata in Auth0 to give it back to this Tenant.",
		org.ID, found.TenantID, found.Installation)
}

// forgetOrganization records that the tenant has no organization any more, and so no members or invitations.
func (p *auth0Pass) forgetOrganization(ctx context.Context, deed store.Deed) error {
	if err := p.forgetStrangers(ctx); err != nil {
		return err
	}
	var void []store.Invitation
	for _, invitation := range p.state.Invitations {
		if invitation.Status == store.InvitationPending {
			invitation.Status = store.InvitationRevoked
			void = append(void, invitation)
		}
	}
	p.state.Target, p.state.Memory, p.members, p.invitations = store.Target{}, auth0.Memory{}, nil, nil
	clear(p.recent.changedAt)
	return p.save(ctx, store.VendorUpdate{Target: p.state.NextTarget(), Drop: p.state.Placements, Deeds: []store.Deed{deed}}, void...)
}

func (p *auth0Pass) createOrganization(ctx context.Context) (*auth0.Organization, error) {
	org := p.state.Declared(auth0.Organization{}, p.mark())
	id, err := p.Client.CreateOrganization(ctx, org)
	if auth0.IsConflict(err) {
		return nil, problem.Passing(v1alpha1.ReasonProgressing,
			"Auth0 has an organization named %s but does not show it yet. It is looked up again by itself.", org.Name)
	}
	if err != nil {
		return nil, err
	}
	org.ID = id
	p.state.Target, p.state.Memory = store.Target{RemoteID: id}, auth0.Memory{Reviewed: p.state.Unmanaged()}
	return &org, p.saveTarget(ctx, auth0OrganizationDeed("created", nil, org))
}

func (p *auth0Pass) updateOrganization(ctx context.Context, org auth0.Organization) error {
	declared := p.state.Declared(org, p.mark())
	markErr := declared.CheckMetadata()
	if markErr != nil {
		declared.Metadata = org.Metadata
	}
	var nameErr error
	if declared.Name != org.Name {
		holder, err := p.Client.OrganizationNamed(ctx, declared.Name)
		if err != nil {
			return err
		}
		if nameErr = p.freeName(ctx, holder); nameErr != nil {
			declared.Name = org.Name
		}
	}
	return errors.Join(markErr, nameErr, p.changeOrganization(ctx, org, declared))
}

func (p *auth0Pass) changeOrganization(ctx context.Context, before, after auth0.Organization) error {
	if before.Equal(after) {
		return nil
	}
	if err := p.Client.UpdateOrganization(ctx, before, after); err != nil {
		return err
	}
	return p.save(ctx, store.VendorUpdate{Deeds: []store.Deed{auth0OrganizationDeed("updated", before, after)}})
}

// freeName renames the organization that has the tenant's name, if it is that of one of our tenants which has
// given the name up. It is never taken over: tokens issued for it must not open the new tenant.
func (p *auth0Pass) freeName(ctx context.Context, holder *auth0.Organization) error {
	if holder == nil {
		return nil
	}
	mark := holder.Mark()
	switch {
	case mark.Installation == "":
		return problem.Stalling(v1alpha1.ReasonAlreadyExists,
			"Auth0 already has an organization named %s (%s) that Tierkeeper did not make. To adopt it, set spec.auth0.organizationID to %s. Otherwise rename it in Auth0, or give the Tenant another name.",
			holder.Name, holder.ID, holder.ID)
	case mark.Installation != p.Installation:
		return problem.Stalling(v1alpha1.ReasonAlreadyExists,
			"The Auth0 organization %s (%s) belongs to the installation %q. Give the Tenant another name.", holder.Name, holder.ID, mark.Installation)
	case holder.Adopted():
		return problem.Stalling(v1alpha1.ReasonAlreadyExists,
			"The Auth0 organization %s (%s) was adopted by the tenant ID %q, and keeps its name. Give this Tenant another name, or if that tenant is gone set spec.auth0.organizationID.",
			holder.Name, holder.ID, mark.TenantID)
	}
	former, err := p.Store.MarkedTenant(ctx, mark.TenantID)
	if err != nil {
		return err
	}
	if former == nil {
		return problem.Stalling(v1alpha1.ReasonAlreadyExists,
			"The Auth0 organization %s (%s) was made for the tenant ID %q, which this database does not know. If it is the same tenant, declare it with that spec.id; if not, rename the organization in Auth0.",
			holder.Name, holder.ID, mark.TenantID)
	}
	// A tenant that lives on under another name finds its organization by ID and renames it.
	return p.changeOrganization(ctx, *holder, holder.SetAside())
}

func auth0OrganizationDeed(verb string, before any, after auth0.Organization) store.Deed {
	return store.Deed{Action: "auth0.organization." + verb, Target: after.Name, TargetID: after.ID, Before: before, After: after}
}

// targetDeed describes what became of the organization that the rows name.
func (p *auth0Pass) targetDeed(verb string) store.Deed {
	return store.Deed{Action: "auth0.organization." + verb, Target: p.state.Tenant.Slug, TargetID: p.state.RemoteID}
}
