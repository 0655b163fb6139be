package e2e

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func TestImpersonation(t *testing.T) {
	w := inCommon(t)
	user, operator := grant("desk-user", "T4A", "desk"), grant("desk-oncall", "T3", "")
	w.signup("desk-user")
	w.create(tenant("desk", v1alpha1.TenantSpec{SignIn: bothRails}), member("desk-user"), member("desk-oncall"), user, operator)
	w.allowed(w.accessLogin("desk-user"), "")
	w.allowed(w.accessLogin("desk-oncall"), "")

	impersonate := func(caller string, code int, args ...string) pluginRun {
		file := filepath.Join(t.TempDir(), "token")
		w.must(os.WriteFile(file, []byte(w.accessLogin(caller).Get("Cf-Access-Jwt-Assertion")), 0o600))
		return w.plugin("", code, append([]string{"impersonate", "--hub-url=" + w.HubURL, "--hub-token-file=" + file}, args...)...)
	}
	target := []string{emailOf("desk-user"), "--tenant=desk", "--reason=ticket 1"}
	w.contains(impersonate("desk-user", 1, target...).stderr, "TierRequired")
	w.contains(impersonate("desk-oncall", 2, target[:2]...).stderr, "--reason")

	var started struct{ ID, Token string }
	w.must(json.Unmarshal([]byte(impersonate("desk-oncall", 0, append(target, "-ojson")...).stdout), &started))
	if got := w.allowed(bearer(started.Token), "tier=T4A").Get("X-Auth-Actor"); got != emailOf("desk-oncall") {
		t.Errorf("X-Auth-Actor is %q", got)
	}
	impersonate("desk-oncall", 0, "end", started.ID)
	w.answers(w.SidecarURL+"/v1/check", bearer(started.Token), http.StatusUnauthorized, "ImpersonationEnded")
	w.selects(`SELECT DISTINCT action FROM tierkeeper.audit_log WHERE actor = $1 AND impersonating_id IS NOT NULL ORDER BY 1`, emailOf("desk-oncall"),
		"impersonation.checked", "impersonation.ended", "impersonation.started")

	second := bearer(strings.TrimSpace(impersonate("desk-oncall", 0, target...).stdout))
	w.allowed(second, "")
	w.remove(operator)
	w.answers(w.SidecarURL+"/v1/check", second, http.StatusUnauthorized, "ImpersonationEnded")
}
