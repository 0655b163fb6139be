#!/usr/bin/env bash
# Shows that the soak test can fail: breaks one line of the product at a time, in a build of its own,
# and fails unless the test notices, and for the right reason. The checkout and bin/'s programs stay as they are.
# An argument picks the mutants whose description contains it.
set -euo pipefail
cd "$(dirname "$0")/.."

only=${1:-} tried=0
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
go test -c -o "$work/soak.test" ./test/soak

# mutant DESCRIPTION PROGRAM FILE OLD NEW COMPLAINT
mutant() {
  local description=$1 program=tierkeeper-$2 file=$3 old=$4 new=$5 complaint=$6 source
  [[ $description == *"$only"* ]] || return 0
  tried=$((tried + 1))
  if [ "$(grep -cF -- "$old" "$file")" != 1 ]; then
    echo "$file must have exactly one line with: $old" >&2
    exit 1
  fi
  source=$(<"$file")
  printf '%s\n' "${source%%"$old"*}$new${source#*"$old"}" >"$work/mutant.go"
  printf '{"Replace": {"%s": "%s"}}\n' "$PWD/$file" "$work/mutant.go" >"$work/overlay.json"
  rm -rf "$work/bin"
  mkdir "$work/bin"
  cp bin/tierkeeper-{manager,hub,sidecar} "$work/bin"
  go build -overlay "$work/overlay.json" -o "$work/bin/$program" "./cmd/$program"

  if "$work/soak.test" -test.timeout=10m -programs="$work/bin" -logs="$work" -operations=250 -patience=30s >"$work/output" 2>&1; then
    echo "NOT CAUGHT: $description" >&2
    exit 1
  fi
  if ! grep -E -m 1 -o -- "($complaint).{0,160}" "$work/output" >"$work/complaint"; then
    cat "$work/output" >&2
    echo "FAILED FOR ANOTHER REASON: $description" >&2
    exit 1
  fi
  printf 'Caught: %s\n  %s\n' "$description" "$(head -n 1 "$work/complaint")"
}

mutant "each tenant has one seat too many" manager internal/rules/conflicts.go \
  'max(int(*tenant.Seats)-taken, 0)' 'max(int(*tenant.Seats)-taken+1, 0)' \
  'seats exceeded'
mutant "a removal from Auth0 is reported and not made" manager internal/auth0/members.go \
  'c.api.Organization.DeleteMembers(ctx, orgID, subjects)' 'nil' \
  'Auth0 should not have \["[a-z-]+: member'
mutant "the sidecar keeps grants that have ended" sidecar internal/directory/directory.go \
  'd.people.remove(p.ID)' 'if old := d.people.find(d.people.byID, p.ID); old != nil { p.Grants = append(p.Grants, old.Grants...) }; d.people.remove(p.ID)' \
  'the sidecar allowed|\} gets 200 [^;]*want allowed false'

if [ "$tried" = 0 ]; then
  echo "No mutant's description contains: $only" >&2
  exit 1
fi
