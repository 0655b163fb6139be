#!/usr/bin/env bash
# Writes the deepcopy methods, CRDs, manager role and webhook configuration from the markers in the code,
# and then the chart's copies of what is in config/.
# With --verify it changes nothing, and fails if what is checked out differs from what it would write.
set -euo pipefail
cd "$(dirname "$0")/.."

controller_gen=$(hack/tool.sh controller-gen)
kustomize=$(hack/tool.sh kustomize)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

if [ "${1:-}" = --verify ]; then
	out=$scratch
else
	out=.
fi

for dir in api/*/; do
	"$controller_gen" object "paths=./$dir" "output:object:dir=\"$out/$dir\""
done
"$controller_gen" crd paths=./api/... "output:crd:dir=\"$out/config/crd/bases\""

"$controller_gen" rbac:roleName=manager-role webhook paths=./controllers/... paths=./webhooks/... paths=./internal/certificates paths=./cmd/tierkeeper-manager \
	"output:rbac:dir=\"$out/config/rbac\"" "output:webhook:dir=\"$out/config/webhook\""

# The chart gets the objects as config/default renders them, patches included, one in each file.
chart=charts/tierkeeper/generated
mkdir "$scratch/rendered"
"$kustomize" build config/default --output "$scratch/rendered"
rm -rf "${out:?}/$chart"
mkdir -p "$out/$chart"/{crds,rbac,webhooks,monitoring}
for file in "$scratch"/rendered/*; do
	name=${file##*v1_}
	case $name in
	customresourcedefinition_*) group=crds name=${name#*_} ;;
	*role_* | *rolebinding_* | serviceaccount_*) group=rbac ;;
	*webhookconfiguration_*) group=webhooks name=${name#*_} ;;
	*) continue ;;
	esac
	{ echo "# Written by make generate from config/. Do not edit." && cat "$file"; } >"$out/$chart/$group/$name"
done
cp config/monitoring/{alerts.yaml,dashboard.json} "$out/$chart/monitoring"

hack/reference.sh >"$scratch/reference.md"
mkdir -p "$out/docs"
cp "$scratch/reference.md" "$out/docs"

if [ "$out" = . ]; then exit; fi
stale=0
diff -ru config/crd/bases "$scratch/config/crd/bases" || stale=1
diff -ru "$chart" "$scratch/$chart" || stale=1
for file in api/*/zz_generated.deepcopy.go config/rbac/role.yaml config/webhook/manifests.yaml docs/reference.md; do
	diff -u "$file" "$scratch/$file" || stale=1
done
if [ $stale = 1 ]; then
	echo "Generated files are out of date: run make generate and commit the result." >&2
	exit 1
fi
echo "Generated files are current."
