package seal

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// Unknown stands for whoever made a change that admission did not see.
const Unknown = "unknown"

// maxAuthors bounds the annotation. The earliest authors give way to Unknown.
const maxAuthors = 16

// history is the value of ChangedByAnnotation.
type history struct {
	// Authors has each user once, with their latest change, the earliest first.
	Authors []author `json:"authors"`
	// Spec is a digest of what the last of them left.
	Spec      string `json:"spec"`
	Signature string `json:"signature,omitempty"`
}

type author struct {
	User       string `json:"user"`
	Generation int64  `json:"generation"`
}

// Changed returns ChangedByAnnotation's value for obj, whose spec a user is changing. For a create, old is nil.
func (k Key) Changed(old, obj metav1.Object, user string) string {
	latest := author{user, 1}
	var earlier []author
	if old != nil {
		earlier, latest.Generation = k.authors(old), old.GetGeneration()+1
	}
	h := history{Authors: withAuthor(earlier, latest), Spec: specDigest(obj)}
	if extra := len(h.Authors) - maxAuthors; extra > 0 {
		h.Authors = h.Authors[extra:]
		h.Authors[0].User = Unknown
	}
	h.Signature = k.Sign(v1alpha1.ChangedByAnnotation, h.on(obj))
	return text(h)
}

// Authors returns everyone who has changed an object's spec since it was created, the latest last.
func (k Key) Authors(obj metav1.Object) []string { return usersSince(k.authors(obj), 0) }

// Actor names whoever is behind the changes since a generation, or else the last change.
// That is several users when edits came faster than they were recorded.
func (k Key) Actor(obj metav1.Object, recorded int64) string {
	return strings.Join(usersSince(k.authors(obj), min(recorded, obj.GetGeneration()-1)), ", ")
}

func (k Key) authors(obj metav1.Object) []author {
	unseen := author{Unknown, obj.GetGeneration()}
	var h history
	err := json.Unmarshal([]byte(obj.GetAnnotations()[v1alpha1.ChangedByAnnotation]), &h)
	switch {
	case err != nil || !k.Check(v1alpha1.ChangedByAnnotation, h.on(obj), h.Signature):
		return []author{unseen}
	case h.Authors[len(h.Authors)-1].Generation < obj.GetGeneration():
		return withAuthor(h.Authors, unseen)
	case h.Authors[len(h.Authors)-1].Generation > obj.GetGeneration() || h.Spec != specDigest(obj):
		// The history of an earlier object of this name, brought back by a restore.
		return []author{unseen}
	}
	return h.Authors
}

// on is what a history's signature covers. An object has no UID yet when its creation is admitted.
func (h history) on(obj metav1.Object) []string {
	h.Signature = ""
	return []string{obj.GetNamespace(), obj.GetName(), text(h)}
}

func withAuthor(authors []author, latest author) []author {
	return append(slices.DeleteFunc(authors, func(a author) bool { return a.User == latest.User }), latest)
}

func usersSince(authors []author, generation int64) (users []string) {
	for _, a := range authors {
		if a.Generation > generation && !slices.Contains(users, a.User) {
			users = append(users, a.User)
		}
	}
	return users
}

func specDigest(obj metav1.Object) string {
	var spec any
	switch o := obj.(type) {
	case *v1alpha1.Tenant:
		spec = o.Spec
	case *v1alpha1.Member:
		spec = o.Spec
	case *v1alpha1.TierGrant:
		spec = o.Spec
	}
	sum := sha256.Sum256([]byte(text(spec)))
	return hex.EncodeToString(sum[:12])
}
