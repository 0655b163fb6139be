#!/usr/bin/env bash
# Builds the static servers into DIRECTORY/OS_ARCH. It needs only Go, since the Dockerfile runs it too.
# Usage: hack/dist-programs.sh DIRECTORY VERSION OS/ARCH...
set -euo pipefail
cd "$(dirname "$0")/.."

usage='usage: hack/dist-programs.sh DIRECTORY VERSION OS/ARCH...'
directory=${1:?$usage} version=${2:?$usage}
: "${3:?$usage}"
shift 2

for platform; do
	echo "Building $version for $platform. The first time takes a few minutes."
	CGO_ENABLED=0 GOOS=${platform%/*} GOARCH=${platform#*/} go build -o "$directory/${platform/\//_}/" \
		-ldflags "-s -w -X github.com/tierkeeper/tierkeeper/internal/version.release=$version" ./cmd/tierkeeper-*
done
