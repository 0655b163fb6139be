package e2e

import (
	"fmt"
	"testing"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/rest"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
)

// by returns the world as a cluster administrator of this name sees it.
func (w *world) by(user string) *world {
	config := rest.CopyConfig(w.Config)
	config.Impersonate = rest.ImpersonationConfig{UserName: user, Groups: []string{"system:masters"}}
	in := *w.installation
	var err error
	in.kube, err = client.New(config, client.Options{Scheme: w.kube.Scheme(), Mapper: w.kube.RESTMapper()})
	w.must(err)
	return &world{w.T, &in}
}

func (w *world) audited(g *v1alpha1.TierGrant, want ...string) {
	w.Helper()
	w.selects(`SELECT action || ' by ' || actor FROM tierkeeper.audit_log WHERE target = $1`, "TierGrant/"+g.Namespace+"/"+g.Name, want...)
}

func TestAuditNamesWhoActed(t *testing.T) {
	w := inCommon(t)
	site, person, g := tenant("acted", v1alpha1.TenantSpec{}), member("acted"), grant("acted", v1alpha1.TierAdmin, "acted")
	w.by("granter").create(g)
	notReady(w, g, v1alpha1.PhasePending, v1alpha1.ReasonTenantNotFound)
	w.by("founder").create(site, person)
	ready(w, g, v1alpha1.PhaseActive)
	ready(w, site, v1alpha1.PhaseActive)

	w.by("suspender").patch(site, `{"suspended":true}`)
	ready(w, site, v1alpha1.PhaseSuspended)
	w.must(w.by("resumer").tryPatch(site, fmt.Sprintf(`{"spec":{"suspended":false},"metadata":{"annotations":{%q:null}}}`, v1alpha1.ChangedByAnnotation)))
	ready(w, g, v1alpha1.PhaseActive)
	w.must(w.by("forger").tryPatch(g, fmt.Sprintf(`{"spec":{"reason":"edited"},"metadata":{"annotations":{%q:%q}}}`,
		v1alpha1.ChangedByAnnotation, person.Annotations[v1alpha1.ChangedByAnnotation])))
	ready(w, g, v1alpha1.PhaseActive)
	w.must(w.by("rehearser").kube.Delete(w.Context(), g, client.DryRunAll))
	w.must(w.by("deleter").kube.Delete(w.Context(), g, client.PropagationPolicy(metav1.DeletePropagationForeground)))

	w.audited(g, "grant.activated by granter", "grant.ended by suspender", "grant.activated by resumer", "grant.updated by forger", "grant.ended by deleter")
	w.selects(`SELECT actor FROM tierkeeper.audit_log WHERE target = $1`, "Member/acted", "founder")
}
