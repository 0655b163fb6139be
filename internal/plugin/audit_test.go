package plugin

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"k8s.io/cli-runtime/pkg/genericiooptions"

	"github.com/tierkeeper/tierkeeper/internal/auditlog"
)

func unsignedToken(claims string) string {
	return "e30." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + ".c2VjcmV0"
}

// fiveRowHub serves two rows a page to the holder of an Access token.
func fiveRowHub(t *testing.T) string {
	hub := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		switch {
		case r.URL.Path != auditlog.Path:
			t.Errorf("the token was taken to %s", r.URL.Path)
		case query.Get("actor") == "redirect":
			http.Redirect(w, r, "/login", http.StatusFound)
		case query.Get("actor") == "echo":
			http.Error(w, fmt.Sprint(r.Header), http.StatusBadGateway)
		case r.Header.Get("Cf-Access-Jwt-Assertion") == "" || r.Header.Get("Authorization") != "":
			http.Error(w, `{"reason": "TierRequired", "message": "No."}`, http.StatusForbidden)
		default:
			var page auditlog.Page
			id, _ := strconv.Atoi(query.Get("cursor"))
			for limit, _ := strconv.Atoi(query.Get("limit")); id < 5 && len(page.Items) < min(limit, 2); {
				id++
				page.Items = append(page.Items, auditlog.Row{ID: int64(id), Action: "noted", Actor: query.Get("since"), Target: "=a\x1b"})
			}
			if id < 5 {
				page.Next = strconv.Itoa(id)
			}
			_ = json.NewEncoder(w).Encode(page)
		}
	}))
	t.Cleanup(hub.Close)
	return hub.URL
}

func TestAuditCommand(t *testing.T) {
	t.Setenv("TIERKEEPER_HUB_URL", fiveRowHub(t))
	access := unsignedToken(`{"type":"app"}`)
	for _, test := range []struct {
		token, args string
		code, rows  int
		says        string
	}{
		{access, "", 0, 5, `=a\x1b`},
		{access, "--limit=3", 0, 3, "more rows"},
		{access, "--limit=0 -o csv", 0, 5, "'=a"},
		{access, "--since=2027-01-04 -o json", 0, 5, `"actor": "2027-01-04T00:00:00Z"`},
		{access, "--since=24h -o yaml", 0, 5, "items:"},
		{access, "--since=yesterday", 2, 0, "--since must be"},
		{access, "--tenant=", 2, 0, "--tenant is empty"},
		{access, "--limit=-1", 2, 0, "--limit must be"},
		{access, "--actor=redirect", 2, 0, "redirects are not followed"},
		{access, "--actor=echo", 2, 0, "in front of the hub"},
		{access, "--hub-url=ftp://localhost", 2, 0, "must look like"},
		{unsignedToken(`{}`), "", 1, 0, "403 TierRequired"},
		{"", "", 2, 0, "set TIERKEEPER_TOKEN"},
		{"Bearer " + access, "", 2, 0, "nothing else"},
	} {
		t.Setenv("TIERKEEPER_TOKEN", test.token)
		streams, _, out, errOut := genericiooptions.NewTestIOStreams()
		code := Run(t.Context(), strings.Fields("kubectl-tierkeeper audit "+test.args), streams)
		text := out.String() + errOut.String()
		if code != test.code || strings.Count(text, "noted") != test.rows || !strings.Contains(text, test.says) || strings.Contains(text, access) {
			t.Errorf("%q: exit code %d and\n%s", test.args, code, text)
		}
	}
}

func TestHubTokenTravelsEncrypted(t *testing.T) {
	for address, accepted := range map[string]bool{"https://hub.example/base": true, "http://localhost:8080": true, "http://hub.example": false} {
		if _, err := (&hubFlags{url: address}).address(); (err == nil) != accepted {
			t.Errorf("%s: %v", address, err)
		}
	}
}
