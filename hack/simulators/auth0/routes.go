package auth0sim

import (
	"net/http"
	"slices"
	"strings"
)

const byNamePath = "/organizations/name/"

// route is one Management API endpoint.
type route struct {
	method, path string
	status       int // of success
	scope        string
	bucket       bucket
	query        []string // the parameters it accepts
	handle       handler
}

func (s *Server) routes() []route {
	const (
		org         = "/organizations/{org}"
		enabled     = org + "/enabled_connections"
		members     = org + "/members"
		memberRoles = members + "/{user}/roles"
		invitations = org + "/invitations"
	)
	fields := []string{"fields", "include_fields"}
	paged := func(more ...string) []string { return append(more, "page", "per_page", "include_totals") }
	return []route{
		{"GET", "/organizations", 200, "read:organizations", listOrganizations, paged("from", "take", "sort"), s.listOrganizations},
		{"POST", "/organizations", 201, "create:organizations", writeOrganizations, nil, s.createOrganization},
		{"GET", byNamePath + "{name}", 200, "read:organizations", organizationByName, nil, s.getOrganizationByName},
		{"GET", org, 200, "read:organizations", organizationByID, nil, s.inOrg(getOrganization)},
		{"PATCH", org, 200, "update:organizations", writeOrganizations, nil, s.inOrg(s.patchOrganization)},
		{"DELETE", org, 204, "delete:organizations", writeOrganizations, nil, s.inOrg(s.deleteOrganization)},

		{"GET", enabled, 200, "read:organization_connections", readEnabled, paged(), s.inOrg(s.listEnabled)},
		{"POST", enabled, 201, "create:organization_connections", writeEnabled, nil, s.inOrg(s.enableConnection)},
		{"GET", enabled + "/{id}", 200, "read:organization_connections", readEnabled, nil, s.inOrg(getEnabled)},
		{"PATCH", enabled + "/{id}", 200, "update:organization_connections", writeEnabled, nil, s.inOrg(patchEnabled)},
		{"DELETE", enabled + "/{id}", 204, "delete:organization_connections", writeEnabled, nil, s.inOrg(deleteEnabled)},

		{"GET", members, 200, "read:organization_members", readMembers, paged("from", "take", "fields", "include_fields"), s.inOrg(s.listMembers)},
		{"POST", members, 204, "create:organization_members", writeMembers, nil, s.inOrg(s.addMembers)},
		{"DELETE", members, 204, "delete:organization_members", writeMembers, nil, s.inOrg(s.deleteMembers)},
		{"GET", memberRoles, 200, scopeReadMemberRoles, readMemberRoles, paged(), s.inOrg(s.listMemberRoles)},
		{"POST", memberRoles, 204, "create:organization_member_roles", writeMemberRoles, nil, s.inOrg(s.assignMemberRoles)},
		{"DELETE", memberRoles, 204, "delete:organization_member_roles", writeMemberRoles, nil, s.inOrg(s.deleteMemberRoles)},

		{"GET", invitations, 200, "read:organization_invitations", readInvitations, paged("sort", "fields", "include_fields"), s.inOrg(s.listInvitations)},
		{"POST", invitations, 201, "create:organization_invitations", createInvitations, nil, s.inOrg(s.createInvitation)},
		{"GET", invitations + "/{id}", 200, "read:organization_invitations", readInvitations, fields, s.inOrg(s.getInvitation)},
		{"DELETE", invitations + "/{id}", 204, "delete:organization_invitations", general, nil, s.inOrg(s.deleteInvitation)},

		{"GET", "/users-by-email", 200, "read:users", readUsers, append([]string{"email"}, fields...), s.usersByEmail},
		{"POST", "/users", 201, "create:users", writeUsers, nil, s.createUser},
		{"GET", "/users/{user}", 200, "read:users", readUsers, fields, s.getUser},
		{"GET", "/users/{user}/organizations", 200, "read:organizations", readUsers, paged(), s.listUserOrganizations},

		{"GET", "/roles", 200, "read:roles", general, paged("name_filter"), s.listRoles},
		{"POST", "/roles", 200, "create:roles", general, nil, s.createRole},
		{"GET", "/roles/{id}", 200, "read:roles", general, nil, s.getRole},
		{"DELETE", "/roles/{id}", 200, "delete:roles", general, nil, s.deleteRole},

		{"GET", "/connections", 200, "read:connections", general, paged("name", "strategy", "from", "take", "fields", "include_fields"), s.listConnections},
		{"GET", "/connections/{id}", 200, "read:connections", general, fields, s.getConnection},
	}
}

func (s *Server) register() {
	for _, rt := range s.routes() {
		mux := s.mux
		if strings.HasPrefix(rt.path, byNamePath) {
			mux = s.byName
		}
		mux.Handle(rt.method+" "+apiPrefix+rt.path, s.serve(rt))
	}
	s.mux.HandleFunc("GET /authorize", s.serveAuthorize)
	s.mux.HandleFunc("POST /authorize", s.serveAuthorize)
	s.mux.HandleFunc("GET /v2/logout", s.serveLogout)
	s.mux.HandleFunc("POST /oauth/token", s.serveToken)
	s.mux.HandleFunc("GET /.well-known/jwks.json", s.serveJWKS)
	notFound := func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, failure(http.StatusNotFound, "", "Not Found"))
	}
	s.mux.HandleFunc("/", notFound)
	s.byName.HandleFunc("/", notFound)
}

// inOrg finds the organization in the path for a handler.
func (s *Server) inOrg(handle func(*call, *organization) (any, *apiError)) handler {
	return func(c *call) (any, *apiError) {
		org := s.orgsByID[c.PathValue("org")]
		if org == nil {
			return nil, errNoOrganization
		}
		return handle(c, org)
	}
}

// AllScopes returns every scope that an endpoint asks for, except those named.
// The management application starts with all of them.
func AllScopes(except ...string) []string {
	var scopes []string
	for _, rt := range new(Server).routes() {
		if !slices.Contains(except, rt.scope) {
			scopes = append(scopes, rt.scope)
		}
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}
