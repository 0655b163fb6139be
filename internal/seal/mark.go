package seal

import (
	"encoding/json"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// Mark is a person's act, held in an annotation. A client writes the first three fields, and admission the rest.
type Mark struct {
	Action string `json:"action"`
	// Subject names exactly what is acted on: a grant's terms, or one lock.
	Subject   string    `json:"subject,omitempty"`
	Reason    string    `json:"reason,omitempty"`
	By        string    `json:"by,omitempty"`
	At        time.Time `json:"at,omitzero"`
	Signature string    `json:"signature,omitempty"`
}

// String returns the annotation's value.
func (m Mark) String() string { return text(m) }

// ReadMark returns the mark in an annotation, whether or not it is signed.
func ReadMark(obj metav1.Object, annotation string) (Mark, bool) {
	var m Mark
	if err := json.Unmarshal([]byte(obj.GetAnnotations()[annotation]), &m); err != nil {
		return Mark{}, false
	}
	return m, true
}

// Seal returns the mark as made by a user at a time, signed for this annotation on this object.
func (k Key) Seal(obj metav1.Object, annotation string, m Mark, by string, at time.Time) Mark {
	m.By, m.At = by, at.UTC().Truncate(time.Microsecond)
	m.Signature = k.Sign(annotation, m.on(obj))
	return m
}

// Verified returns the mark in an annotation if admission signed it there. A copy on another object,
// or on the same one created again, does not verify.
func (k Key) Verified(obj metav1.Object, annotation string) (Mark, bool) {
	m, ok := ReadMark(obj, annotation)
	if !ok || !k.Check(annotation, m.on(obj), m.Signature) {
		return Mark{}, false
	}
	return m, true
}

// on is what a mark's signature covers.
func (m Mark) on(obj metav1.Object) []string {
	m.Signature = ""
	return []string{string(obj.GetUID()), obj.GetNamespace(), obj.GetName(), m.String()}
}
