package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/controller-runtime/pkg/client"

	"github.com/tierkeeper/tierkeeper/api/v1alpha1"
	"github.com/tierkeeper/tierkeeper/internal/plan"
	"github.com/tierkeeper/tierkeeper/internal/testenv/await"
)

// repository is one tenant's objects as Git would hold them.
type repository struct {
	*rand.Rand
	tenant  *v1alpha1.Tenant
	members []*v1alpha1.Member
	grants  []*v1alpha1.TierGrant
	serial  int
}

func (r *repository) name() string {
	r.serial++
	return fmt.Sprintf("%s-%02d", r.tenant.Name, r.serial)
}

func (r *repository) hire(tier v1alpha1.Tier) {
	m := member(r.name())
	r.members, r.grants = append(r.members, m), append(r.grants, grant(m.Name, tier, r.tenant.Name))
}

// edits each change the person, or the grant, at an index.
func (r *repository) edits() []func(i int) {
	spec := &r.tenant.Spec
	return []func(int){
		func(i int) { r.grants[i].Name = r.name() },
		func(i int) { r.members[i].Name = r.name(); r.grants[i].Spec.Member = r.members[i].Name },
		func(i int) { r.members[i].Spec.Email = emailOf(r.name()) },
		func(i int) { r.members[i].Spec.Deactivated = true },
		func(i int) { r.grants[i].Spec.Scopes = []string{r.name()} },
		func(i int) { r.grants[i].Spec.Revoked = true },
		func(i int) { r.members, r.grants = slices.Delete(r.members, i, i+1), slices.Delete(r.grants, i, i+1) },
		func(int) { spec.Seats = new(r.Int32N(6)) },
		func(int) { spec.Suspended = true },
		func(int) { spec.ApprovalRequiredFor = []v1alpha1.Tier{"T4"} },
		func(int) { r.hire("T4") },
		func(int) { r.hire("T4A") },
	}
}

// objects returns copies, in the order of an apply.
func (r *repository) objects() []client.Object {
	objects := []client.Object{r.tenant.DeepCopy()}
	for _, m := range r.members {
		objects = append(objects, m.DeepCopy())
	}
	for _, g := range r.grants {
		objects = append(objects, g.DeepCopy())
	}
	return objects
}

func TestPlanForetellsTheApply(t *testing.T) {
	w := inCommon(t)
	for seed := range uint64(3) {
		w.run(fmt.Sprint("seed ", seed), func(w *world) {
			w.Parallel()
			r := &repository{Rand: rand.New(rand.NewPCG(seed, 8)), tenant: tenant(fmt.Sprint("plan", seed), v1alpha1.TenantSpec{Seats: new(int32(3))})}
			for _, tier := range []v1alpha1.Tier{"T4", "T4", "T4A", "T4A", "T4A"} {
				r.hire(tier)
			}
			rows, applied := map[string]bool{}, map[string]client.Object{}
			w.planAndApply(r, rows, applied)
			edits := r.edits()
			for round := range slices.Chunk(r.Perm(len(edits)), 3) {
				r.tenant.Spec.Suspended = false
				for _, edit := range round {
					edits[edit](r.IntN(len(r.grants)))
				}
				w.planAndApply(r, rows, applied)
			}
		})
	}
	empty := t.TempDir()
	w.contains(w.plugin("plan-stranger", 2, "plan", "-f", empty).stderr, "needs to list all", "--against")
	w.contains(w.plugin("plan-stranger", 0, "plan", "-f", empty, "--against", empty, "-o", "markdown").stdout, "### Access plan", "No change")
}

// planAndApply edits rows as the plan says, applies the repository, and requires that effective_grants has those rows.
func (w *world) planAndApply(r *repository, rows map[string]bool, applied map[string]client.Object) {
	w.Helper()
	slug, dir, objects := r.tenant.Name, w.TempDir(), r.objects()
	keys, declared := make([]string, len(objects)), map[string]bool{}
	for i, obj := range objects {
		kind, err := w.kube.GroupVersionKindFor(obj)
		w.must(err)
		obj.GetObjectKind().SetGroupVersionKind(kind)
		obj.SetLabels(map[string]string{"repository": slug})
		data, err := json.Marshal(obj)
		w.must(err)
		w.must(os.WriteFile(filepath.Join(dir, fmt.Sprintf("%02d.yaml", i)), data, 0o600))
		keys[i] = kind.Kind + "/" + obj.GetName()
		declared[keys[i]] = true
	}
	run := w.tryPlugin("", "plan", "-f", dir, "-l", "repository="+slug, "-o", "json")
	var p plan.Plan
	if err := json.Unmarshal([]byte(run.stdout), &p); err != nil || run.code > 1 || (run.code == 1) != p.Changed {
		w.Fatalf("exit code %d: %s", run.code, run.text())
	}
	w.Log(p.Text())
	for _, c := range p.Access {
		if c.Before.InForce() {
			email := c.Email
			if c.Action == plan.Move {
				email = c.FormerEmail
			}
			row := fmt.Sprintf("%s %s %s", email, c.Tier, strings.Join(c.Before.Scopes, ","))
			if !rows[row] {
				w.Errorf("the plan ends %q, which is not in force", row)
			}
			delete(rows, row)
		}
		if c.After.InForce() {
			rows[fmt.Sprintf("%s %s %s", c.Email, c.Tier, strings.Join(c.After.Scopes, ","))] = true
		}
	}

	for _, key := range slices.Backward(slices.Sorted(maps.Keys(applied))) {
		if !declared[key] {
			w.remove(applied[key])
			delete(applied, key)
		}
	}
	for i, obj := range objects {
		if slices.ContainsFunc(p.Refused, func(r plan.Refusal) bool { return r.Name == client.ObjectKeyFromObject(obj).String() }) {
			if err := w.put(obj, applied[keys[i]]); err == nil {
				w.Fatalf("%s was to be refused", keys[i])
			}
			continue
		}
		// As a GitOps tool does, try again while admission has yet to see an earlier step.
		await.Until(w, keys[i]+" to be admitted", func() error { return w.put(obj, applied[keys[i]]) })
		applied[keys[i]] = obj
		recorded, _ := obj.(object)
		awaitStatus(w, recorded, "to be recorded", func(object) bool { return true })
	}
	w.selects(`SELECT email || ' ' || tier || ' ' || array_to_string(scopes, ',') FROM tierkeeper.effective_grants WHERE tenant = $1`,
		slug, slices.Collect(maps.Keys(rows))...)
	await.Until(w, "the grants' status to show the rows", func() error {
		var grants v1alpha1.TierGrantList
		w.must(w.kube.List(w.Context(), &grants, client.MatchingLabels{"repository": slug}))
		shown := map[string]bool{}
		for _, g := range grants.Items {
			if g.Status.Phase == v1alpha1.PhaseActive {
				shown[fmt.Sprintf("%s %s %s", g.Status.Email, g.Spec.Tier, strings.Join(g.Spec.Scopes, ","))] = true
			}
		}
		if !maps.Equal(shown, rows) {
			return fmt.Errorf("it shows %v", shown)
		}
		return nil
	})
}

// put creates an object, or patches in what differs from the version that was last applied.
func (w *world) put(obj, last client.Object) error {
	fresh, _ := obj.DeepCopyObject().(client.Object)
	if last == nil {
		return w.kube.Create(w.Context(), fresh)
	}
	return w.kube.Patch(w.Context(), fresh, client.MergeFrom(last))
}
