package seal

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

func newGrant() *v1alpha1.TierGrant {
	return &v1alpha1.TierGrant{ObjectMeta: metav1.ObjectMeta{Namespace: "team", Name: "owner", UID: "first", Annotations: map[string]string{}}}
}

func TestAMarkVerifiesOnlyWhereItWasSigned(t *testing.T) {
	key := NewKey()
	edit := func(from, to string) func(*v1alpha1.TierGrant) {
		return func(g *v1alpha1.TierGrant) {
			g.Annotations[v1alpha1.DecisionAnnotation] = strings.Replace(g.Annotations[v1alpha1.DecisionAnnotation], from, to, 1)
		}
	}
	for _, c := range []struct {
		name     string
		key      Key
		signedAs string
		change   func(*v1alpha1.TierGrant)
		want     bool
	}{
		{"untouched", key, v1alpha1.DecisionAnnotation, edit("", ""), true},
		{"another key", NewKey(), v1alpha1.DecisionAnnotation, edit("", ""), false},
		{"another annotation", key, v1alpha1.LockAnnotation, edit("", ""), false},
		{"another action", key, v1alpha1.DecisionAnnotation, edit("deny", "approve"), false},
		{"other terms", key, v1alpha1.DecisionAnnotation, edit("narrow", "wide"), false},
		{"another person", key, v1alpha1.DecisionAnnotation, edit("auditor", "owner"), false},
		{"created again", key, v1alpha1.DecisionAnnotation, func(g *v1alpha1.TierGrant) { g.UID = "second" }, false},
		{"not JSON", key, v1alpha1.DecisionAnnotation, edit("{", ""), false},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := newGrant()
			g.Annotations[v1alpha1.DecisionAnnotation] = key.Seal(g, c.signedAs, Mark{Action: "deny", Subject: "narrow"}, "auditor", time.Now()).String()
			c.change(g)
			if _, got := c.key.Verified(g, v1alpha1.DecisionAnnotation); got != c.want {
				t.Errorf("verified is %t", got)
			}
		})
	}
	if none := Key(nil); none.Check("purpose", 1, none.Sign("purpose", 1)) {
		t.Error("an empty key verifies")
	}
}

// editedBy returns a grant that these users wrote in turn. Admission misses the changes of "".
func editedBy(key Key, users ...string) *v1alpha1.TierGrant {
	g := newGrant()
	for i, user := range users {
		var old metav1.Object
		if i > 0 {
			old = g.DeepCopy()
		}
		g.Spec.Reason = fmt.Sprint("edit ", i)
		if user != "" {
			g.Annotations[v1alpha1.ChangedByAnnotation] = key.Changed(old, g, user)
		}
		g.Generation++
	}
	return g
}

func TestAuthors(t *testing.T) {
	key := NewKey()
	for _, c := range []struct {
		name           string
		users          []string
		recorded       int64
		authors, actor string
	}{
		{"created", []string{"owner"}, -1, "owner", "owner"},
		{"recorded already", []string{"owner", "admin"}, 2, "owner admin", "admin"},
		{"edited", []string{"owner", "admin", "owner"}, 2, "admin owner", "owner"},
		{"two edits at once", []string{"owner", "admin", "auditor"}, 1, "owner admin auditor", "admin, auditor"},
		{"never seen", []string{""}, -1, "unknown", "unknown"},
		{"the last edit missed", []string{"owner", ""}, 1, "owner unknown", "unknown"},
		{"an earlier edit missed", []string{"owner", "", "admin"}, 2, "owner unknown admin", "admin"},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := editedBy(key, c.users...)
			if authors, actor := strings.Join(key.Authors(g), " "), key.Actor(g, c.recorded); authors != c.authors || actor != c.actor {
				t.Errorf("the authors are %q and the actor %q", authors, actor)
			}
		})
	}
}

func TestAHistoryIsNotBelieved(t *testing.T) {
	key := NewKey()
	for name, change := range map[string]func(*v1alpha1.TierGrant){
		"on another object":   func(g *v1alpha1.TierGrant) { g.Name = "other" },
		"of another spec":     func(g *v1alpha1.TierGrant) { g.Spec.Tier = v1alpha1.TierOperator },
		"of an earlier birth": func(g *v1alpha1.TierGrant) { g.Generation = 1 },
		"with another name in it": func(g *v1alpha1.TierGrant) {
			g.Annotations[v1alpha1.ChangedByAnnotation] = strings.Replace(g.Annotations[v1alpha1.ChangedByAnnotation], "admin", "auditor", 1)
		},
	} {
		g := editedBy(key, "owner", "admin")
		if change(g); !slices.Equal(key.Authors(g), []string{Unknown}) {
			t.Errorf("%s it gives %q", name, key.Authors(g))
		}
	}
}

func TestForgottenAuthorsAreUnknown(t *testing.T) {
	key, users := NewKey(), make([]string, 3*maxAuthors)
	for i := range users {
		users[i] = fmt.Sprint("user-", i)
	}
	if got := key.Authors(editedBy(key, users...)); len(got) != maxAuthors || got[0] != Unknown || got[maxAuthors-1] != users[len(users)-1] {
		t.Errorf("the authors are %q", got)
	}
}

func TestDeletions(t *testing.T) {
	now := time.Now()
	for _, c := range []struct {
		name  string
		users []string
		after time.Duration
		want  string
	}{
		{"seen", []string{"owner"}, time.Second, "owner"},
		{"asked twice", []string{"owner", "owner"}, 0, "owner"},
		{"not seen", nil, 0, Unknown},
		{"two people at once", []string{"owner", "admin"}, 0, Unknown},
		{"refused, and deleted unseen later", []string{"owner"}, time.Minute, Unknown},
	} {
		d, g := NewDeletions(), newGrant()
		for _, user := range c.users {
			d.Saw(g, user, now)
		}
		if g.DeletionTimestamp = (&metav1.Time{Time: now.Add(c.after)}); d.By(g) != c.want {
			t.Errorf("%s: deleted by %q, want %q", c.name, d.By(g), c.want)
		}
	}
}
