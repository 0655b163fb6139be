package webhooks

import "testing"

func TestPeople(t *testing.T) {
	people := People{
		Emails:           map[string]string{"admin": "Admin@Platform.example"},
		UsernamePrefixes: []string{"oidc:"},
		Robots:           []string{"ci-*", "arn:*:role/deploy*"},
	}
	for _, c := range []struct {
		username, email string
		robot           bool
	}{
		{"admin", "admin@platform.example", false},
		{"Owner@acme.example", "owner@acme.example", false},
		{"oidc:owner@acme.example", "owner@acme.example", false},
		{"sso:owner@acme.example", "", false},
		{"https://login.example#owner@acme.example", "", false},
		{"auditor", "", false},
		{"ci-deploy@platform.example", "ci-deploy@platform.example", true},
		{"arn:aws:iam::1:role/deploy/session", "", true},
		{"system:serviceaccount:argocd:argocd-application-controller", "", true},
	} {
		if email, robot := people.Email(c.username), people.Robot(c.username); email != c.email || robot != c.robot {
			t.Errorf("%s has the email %q and robot is %t", c.username, email, robot)
		}
	}
}
