#!/usr/bin/env bash
# Archives the programs in PROGRAMS/OS_ARCH into DIRECTORY, and writes the checksums of the whole release.
# Usage: hack/dist.sh DIRECTORY VERSION PROGRAMS OS/ARCH...
set -euo pipefail
cd "$(dirname "$0")/.."

usage='usage: hack/dist.sh DIRECTORY VERSION PROGRAMS OS/ARCH...'
directory=${1:?$usage} version=${2:?$usage} programs=${3:?$usage}
shift 3

names=(cmd/tierkeeper-*)
release=(install.yaml "tierkeeper-${version#v}.tgz")
for platform; do
	archive=tierkeeper_${version#v}_${platform/\//_}.tar.gz
	tar -czf "$directory/$archive" --owner=0 --group=0 -C "$programs/${platform/\//_}" "${names[@]#cmd/}"
	release+=("$archive")
done

cd "$directory"
release+=("kubectl-tierkeeper_${version#v}_"*.tar.gz tierkeeper.yaml)
if command -v sha256sum >/dev/null; then sha256sum "${release[@]}"; else shasum -a 256 "${release[@]}"; fi >checksums.txt
echo "Wrote ${release[*]} and checksums.txt to $directory."
