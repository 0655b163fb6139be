package inject

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	jsonpatch "github.com/evanphx/json-patch/v5"
	corev1 "k8s.io/api/core/v1"
)

const tag = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"

var (
	auth0Rail  = []string{"--auth0-issuer=https://login.acme.example/", "--auth0-audience=https://api.acme.example"}
	accessRail = []string{"--access-issuer=https://access.acme.example", "--access-audience=default"}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// injected patches a pod as the API server would.
func injected(args []string, raw []byte) (patched []byte, pod corev1.Pod, err error) {
	if err := json.Unmarshal(raw, &pod); err != nil {
		return nil, pod, err
	}
	patch, err := must(New(Config{Image: "tierkeeper:dev", HubURL: "https://hub.example", Args: args})).Patch(&pod, "CA")
	if err != nil {
		return nil, pod, err
	}
	patched, pod = must(must(jsonpatch.DecodePatch(must(json.Marshal(patch)))).Apply(raw)), corev1.Pod{}
	return patched, pod, json.Unmarshal(patched, &pod)
}

// podJSON writes @ for our prefix.
func podJSON(metadata, spec string) []byte {
	return []byte(strings.ReplaceAll(`{"metadata":{`+metadata+`},"spec":{`+spec+`}}`, "@", prefix))
}

func TestAnnotationsBecomeFlags(t *testing.T) {
	both := slices.Concat(auth0Rail, accessRail, []string{"--auth0-audience=https://mine.example", "--auth0-audience=mine", "--access-audience=" + tag})
	for _, tt := range []struct {
		annotations string
		want        []string
		without     string
	}{
		{`"other.example/tenant":""`, both, "--tenant"},
		{`"@require-access-reason":"true"`, []string{"--require-access-reason=true"}, "--grpc"},
		{`"@deny-impersonation":"true"`, []string{"--deny-impersonation=true"}, "--grpc"},
		{`"@tenant":"acme","@require-tier":"T4,T4A","@require-capability":"a.b"`, []string{"--tenant=acme", "--require-tier=T4,T4A", "--require-capability=a.b"}, "--grpc"},
		{`"@require-scope":"$(HOME)$$"`, []string{"--require-scope=$$(HOME)$$$$"}, "--tenant"},
		{`"@audience":"https://mine.example"`, []string{auth0Rail[0], "--auth0-audience=https://mine.example"}, "--access"},
		{`"@audience":"` + tag + `"`, []string{accessRail[0], "--access-audience=" + tag}, "--auth0"},
		{`"@audience":"mine, ` + tag + `"`, []string{"--auth0-audience=mine", "--access-audience=" + tag}, auth0Rail[1]},
		{`"@port":"5000","@health-port":"5001","@grpc-port":"5002"`, []string{"--listen-address=127.0.0.1:5000", "--health-address=:5001", "--grpc-address=127.0.0.1:5002"}, ":418"},
	} {
		_, pod, err := injected(both, podJSON(`"annotations":{`+tt.annotations+`}`, ""))
		if err != nil {
			t.Fatalf("%s: %v", tt.annotations, err)
		}
		args := pod.Spec.InitContainers[0].Args
		if slices.ContainsFunc(tt.want, func(arg string) bool { return !slices.Contains(args, arg) }) || strings.Contains(strings.Join(args, " "), tt.without) {
			t.Errorf("%s: got %q, want %q and no %s", tt.annotations, args, tt.want, tt.without)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, tt := range []struct{ metadata, spec, says string }{
		{`"annotations":{"@require-teir":"T4"}`, "", "require-teir: it is unknown"},
		{`"annotations":{"tierkeeper.dev/tenant":"acme"}`, "", "tierkeeper.dev/tenant: it is unknown"},
		{`"annotations":{"@tenant":""}`, "", "/tenant: write the name"},
		{`"annotations":{"@deny-impersonation":"yes"}`, "", "/deny-impersonation: "},
		{`"annotations":{"@require-tier":""}`, "", "/require-tier: "},
		{`"annotations":{"@require-tier":"T5"}`, "", "/require-tier: "},
		{`"annotations":{"@require-scope":"a b","@require-capability":""}`, "", "/require-scope: "},
		{`"annotations":{"@audience":"https://unlisted.example"}`, "", "not one of the installation's"},
		{`"annotations":{"@audience":"a,"}`, "", "/audience: write"},
		{`"annotations":{"@audience":"` + tag + `"}`, "", "no issuer"},
		{`"annotations":{"@port":"80"}`, "", "from 1024"},
		{`"annotations":{"@port":"4181"}`, "", "taken by the sidecar's port"},
		{`"labels":{"@tenant":"acme"}`, "", "make it an annotation"},
		{"", `"containers":[{"name":"proxy","ports":[{"containerPort":4180}]}]`, "taken by the container proxy"},
		{"", `"initContainers":[{"name":"tierkeeper"}]`, "its own container"},
		{"", `"volumes":[{"name":"tierkeeper-state"}]`, "volume names"},
		{"", `"hostNetwork":true`, "hostNetwork"},
	} {
		if _, _, err := injected(auth0Rail, podJSON(tt.metadata, tt.spec)); err == nil || !strings.Contains(err.Error(), tt.says) {
			t.Errorf("%s%s: got %v, want %q", tt.metadata, tt.spec, err, tt.says)
		}
	}
	if _, _, err := injected(auth0Rail[:1], podJSON("", "")); err == nil || !strings.Contains(err.Error(), "no default audience") {
		t.Errorf("with no audience anywhere: got %v", err)
	}
}

func TestPatchKeepsThePodAndRepeats(t *testing.T) {
	const own = `{"name":"migrate","future":1}`
	once, pod, err := injected(auth0Rail, podJSON(`"annotations":{"@tenant":"acme"}`,
		`"later":2,"securityContext":{"runAsUser":0},"initContainers":[`+own+`],"volumes":[{"name":"data"}]`))
	if err != nil || !strings.Contains(string(once), own) || !strings.Contains(string(once), `"later":2`) {
		t.Fatalf("got %s and %v, want the unknown fields kept", once, err)
	}
	if first := pod.Spec.InitContainers[0]; first.Name != containerName || *first.SecurityContext.RunAsUser != imageUser || len(pod.Spec.Volumes) != 3 {
		t.Errorf("got %s", once)
	}
	if twice, _, err := injected(auth0Rail, once); err != nil || !jsonpatch.Equal(once, twice) {
		t.Errorf("a second pass gave %s and %v, want %s", twice, err, once)
	}
	_, copied, err := injected(auth0Rail, []byte(strings.Replace(string(once), `"acme"`, `"globex"`, 1)))
	if err != nil || !slices.Contains(copied.Spec.InitContainers[0].Args, "--tenant=globex") {
		t.Errorf("a copy for another tenant got %+v and %v", copied.Spec.InitContainers, err)
	}
}

func TestBadSidecarArgs(t *testing.T) {
	for _, arg := range []string{"--auth0-isuer=a", "--auth0-issuer", "--auth0-issuer=ftp://a.example", "--auth0-audience=a", "--tenant=acme", "--max-staleness=0s", "--grpc-address=a"} {
		if _, err := New(Config{HubURL: "https://hub.example", Args: []string{arg}}); err == nil || !strings.HasPrefix(err.Error(), "--sidecar-arg") {
			t.Errorf("%s: got %v", arg, err)
		}
	}
}
