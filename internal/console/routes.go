package console

import (
	"github.com/tierkeeper/tierkeeper/internal/auditlog"
	"github.com/tierkeeper/tierkeeper/internal/program"
)

// routes is every route of the public listener, with who may use it. Each needs a row in TestRoutesByCaller.
func (c *Console) routes() []route {
	return []route{
		plain("GET /healthz", anyone, program.Alive),
		plain("GET /v1/whoami", member, c.callers.WhoAmI),
		plain("GET "+auditlog.Path, admin, c.hub.ServeAudit),
		plain("POST /v1/impersonations", operator, c.hub.ServeImpersonationStart),
		plain("DELETE /v1/impersonations/{id}", operator, c.hub.ServeImpersonationEnd),

		// Signing in, and choosing what to see.
		page("GET /signin", anyone, c.signIn),
		page("GET "+callbackPath, anyone, c.finishSignIn),
		page("POST /signout", anyone, c.signOut),
		page("GET "+signedOutPath, anyone, c.signedOut),
		page("POST /switch", member, c.switchTenant),
		page("POST /view-as", operator, c.startViewAs),
		page("POST /view-as/end", member, c.endViewAs).evenReadOnly(),
		page("GET /switch", operator, c.findTenant),

		// Stylesheet and scripts.
		plain("GET /static/{file}", anyone, serveStatic),

		// Overview, lists and details.
		page("GET /{$}", member, c.showOverview),
		page("GET /people", admin, c.listPeople),
		page("GET /people/{id}", admin, c.showPerson),
		page("GET /tenants", admin, c.listTenants),
		page("GET /tenants/{slug}", admin, c.showTenant),
		page("GET /grants", admin, c.listGrants),
		page("GET /grants/{namespace}/{name}", admin, c.showGrant),
		page("GET /invitations", admin, c.listInvitations),
		page("GET /invitations/{id}", admin, c.showInvitation),
		page("GET /audit", admin, c.listAudit),
		page("GET /audit/{id}", admin, c.showAuditRow),

		// Settings and profiles.
		page("GET /home", member, c.landing),
		page("GET /settings", member, c.settings),
		page("POST /settings", member, c.saveSettings),
		page("GET /profile", member, c.showProfile),
		page("POST /profile", member, c.saveProfile),
		page("GET /photos/{user}/{scope}", member, c.profilePhoto),
		api("GET /v1/tenants/{slug}/team", anyone, c.team),
		api("GET /v1/tenants/{slug}/team/{id}/photo", anyone, c.teamPhoto),

		// Operators' actions.
		page("GET /impersonations", operator, c.impersonations),
		page("POST /impersonations/{id}/end", operator, c.endImpersonation),
		page("POST /people/{id}/impersonate", operator, c.impersonate),
		page("POST /people/{id}/lock", operator, c.lockPerson),
		page("POST /people/{id}/unlock", operator, c.unlockPerson),
		page("POST /invitations/{id}/resend", admin, c.resendInvitation),

		// Self-service.
		api("POST /v1/tenants/{slug}/members", admin, c.addMemberByAPI),
		api("DELETE /v1/tenants/{slug}/members/{email}", admin, c.removeMemberByAPI),
		page("POST /members", admin, c.addMemberByForm),
		page("POST /members/remove", admin, c.removeMemberByForm),
	}
}
