package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func TestWorkloadsRowReachesItsAdministrator(t *testing.T) {
	w := inCommon(t)
	w.signup("ledger-admin")
	w.create(tenant("ledger", v1alpha1.TenantSpec{SignIn: bothRails}), member("ledger-admin"), grant("ledger-admin", "T4", "ledger"))
	login := w.accessLogin("ledger-admin")
	w.allowed(login, "")

	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, w.SidecarURL+"/v1/audit", strings.NewReader(`{"action": "cycle.overridden", "target": "=7"}`))
	w.must(err)
	request.Header = login
	response, err := http.DefaultClient.Do(request)
	w.must(err)
	w.must(response.Body.Close())
	if response.StatusCode != http.StatusCreated {
		t.Fatalf("the sidecar answered %s", response.Status)
	}

	file := filepath.Join(t.TempDir(), "token")
	w.must(os.WriteFile(file, []byte(login.Get("Cf-Access-Jwt-Assertion")), 0o600))
	audit := []string{"audit", "--hub-url=" + w.HubURL, "--hub-token-file=" + file}
	w.contains(w.plugin("", 0, append(audit, "--action=workload.cycle.overridden", "-ocsv")...).stdout, emailOf("ledger-admin"), ",'=7,", "system:serviceaccount:")
	w.plugin("", 1, append(audit, "--tenant=another")...)
}
