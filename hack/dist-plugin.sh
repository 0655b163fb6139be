#!/usr/bin/env bash
# Writes an archive of the kubectl plugin for each platform, and the krew manifest that names them under URL.
# Usage: hack/dist-plugin.sh DIRECTORY VERSION URL OS/ARCH...
set -euo pipefail
cd "$(dirname "$0")/.."

usage='usage: hack/dist-plugin.sh DIRECTORY VERSION URL OS/ARCH...'
directory=${1:?$usage} version=${2:?$usage} url=${3:?$usage}
: "${4:?$usage}"
shift 3

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir -p "$directory"

cat >"$scratch/tierkeeper.yaml" <<MANIFEST
apiVersion: krew.googlecontainertools.github.com/v1alpha2
kind: Plugin
metadata:
  name: tierkeeper
spec:
  version: "v${version#v}"
  homepage: https://github.com/tierkeeper/tierkeeper
  shortDescription: See and control who has access to each tenant
  description: |
    Lists who has access and explains why, approves grants, locks people out,
    reads the audit log and checks a Tierkeeper installation.
  platforms:
MANIFEST

for platform; do
	os=${platform%/*} arch=${platform#*/} program=kubectl-tierkeeper
	[[ $os != windows ]] || program+=.exe
	archive=kubectl-tierkeeper_${version#v}_${os}_$arch.tar.gz
	echo "Building the plugin $version for $platform. The first time takes a few minutes."
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -o "$scratch/$program" \
		-ldflags "-s -w -X github.com/tierkeeper/tierkeeper/internal/version.release=$version" ./cmd/kubectl-tierkeeper
	tar -czf "$directory/$archive" --owner=0 --group=0 -C "$scratch" "$program"
	sum=$(if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi <"$directory/$archive")
	cat >>"$scratch/tierkeeper.yaml" <<MANIFEST
    - selector:
        matchLabels: {os: $os, arch: $arch}
      uri: "${url%/}/$archive"
      sha256: "${sum%% *}"
      bin: $program
MANIFEST
done

mv "$scratch/tierkeeper.yaml" "$directory"
echo "Wrote $directory/tierkeeper.yaml."
