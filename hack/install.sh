#!/usr/bin/env bash
# Installs what the tests and the demo need from the system, unless it is already there.
# Usage: hack/install.sh postgres|cc|nginx|caddy|pgbouncer|chromium|curl|jq|wrk ...
set -euo pipefail

oldest_postgres=15
unpacked=$(cd "$(dirname "$0")/.." && pwd)/bin/unpacked

# have_postgres looks in the same places as internal/testenv/postgres.
have_postgres() {
	local initdb
	for initdb in "$(command -v initdb || true)" \
		/usr/lib/postgresql/*/bin/initdb /usr/pgsql-*/bin/initdb \
		{/opt/homebrew,/usr/local,/home/linuxbrew/.linuxbrew}/opt/postgresql*/bin/initdb; do
		if [ -x "$initdb" ] && [ -x "$(dirname "$initdb")/postgres" ] &&
			[ "$("$initdb" --version | awk '{ print int($3) }')" -ge $oldest_postgres ]; then
			return 0
		fi
	done
	return 1
}

have() {
	case $1 in
	postgres) have_postgres ;;
	cc) [ "$(uname)" = Darwin ] || command -v "$(go env CC)" >/dev/null ;; # macOS needs none for -race
	nginx | caddy | pgbouncer | promtool) command -v "$1" >/dev/null || [ -x "/usr/sbin/$1" ] || [ -x "$unpacked/$1" ] ;;
	chromium) command -v chromium >/dev/null || command -v chromium-browser >/dev/null || command -v google-chrome >/dev/null ;;
	*) command -v "$1" >/dev/null ;;
	esac
}

give_up() {
	echo "$1 Install $what, and run this again." >&2
	exit 1
}

# install_libraries installs the shared libraries that a package depends on, and nothing else of it.
install_libraries() {
	local libraries as_root=(env DEBIAN_FRONTEND=noninteractive)
	libraries=$(dpkg-deb --field "$1" Depends | tr ',' '\n' | awk '$1 ~ /^lib/ { print $1 }')
	[ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
	xargs "${as_root[@]}" apt-get install --yes --no-install-recommends --no-upgrade <<<"$libraries" || give_up "apt could not install its libraries."
}

# unpack takes one program out of its package. Installing the package would start a server.
unpack() (
	scratch=$(mktemp -d)
	trap 'rm -rf "$scratch"' EXIT
	cd "$scratch"
	echo "Unpacking $1 from its apt package into bin/unpacked."
	if ! apt-get download "$2"; then
		# The package lists may be missing or old, and only root can renew them.
		if [ "$(id -u)" -eq 0 ]; then apt-get update; else sudo apt-get update; fi || true
		apt-get download "$2" || give_up "apt could not fetch $2."
	fi
	dpkg-deb --extract ./*.deb .
	program=$(find usr -type f -path "*bin/$1")
	if [ -n "$program" ] && ldd "$program" 2>/dev/null | grep 'not found' >/dev/null; then install_libraries ./*.deb; fi
	[ -n "$program" ] && "$program" -h >/dev/null 2>&1 || give_up "The package $1 holds no program that runs here."
	mkdir -p "$unpacked"
	mv "$program" "$unpacked/"
)

for name in "$@"; do
	case $name in
	postgres) what="the PostgreSQL server, version $oldest_postgres or later, with its initdb on PATH" debs=(postgresql) formula=postgresql@17 ;;
	cc) what="a C compiler, which Go's race detector needs" debs=(gcc libc6-dev) formula=gcc ;;
	curl | jq | wrk) what=$name debs=("$name") formula=$name ;;
	chromium) what="Chromium or Chrome, on PATH as chromium or google-chrome" debs=(chromium) formula=chromium ;;
	nginx | caddy | pgbouncer) what=$name debs=() formula=$name ;;
	promtool) what="promtool, which comes with Prometheus" debs=() formula=prometheus ;;
	*)
		echo "hack/install.sh: cannot install $name" >&2
		exit 2
		;;
	esac
	if have "$name"; then continue; fi

	if command -v apt-get >/dev/null && [ ${#debs[@]} -eq 0 ]; then
		# Newer releases of Debian give promtool a package of its own.
		if apt-cache show "$name" 2>/dev/null | grep '^Package:' >/dev/null; then unpack "$name" "$name"; else unpack "$name" "$formula"; fi
	elif command -v apt-get >/dev/null; then
		as_root=(env DEBIAN_FRONTEND=noninteractive)
		if [ "$(id -u)" -ne 0 ]; then
			command -v sudo >/dev/null || give_up "$name is missing, and apt needs root or sudo."
			as_root=(sudo "${as_root[@]}")
		fi
		echo "Installing ${debs[*]} with apt."
		# One unreachable source fails the update, though the package may come from another.
		"${as_root[@]}" apt-get update || true
		"${as_root[@]}" apt-get install --yes --no-install-recommends "${debs[@]}" || give_up "apt could not install ${debs[*]}."
	elif command -v brew >/dev/null; then
		echo "Installing $formula with Homebrew."
		brew install "$formula" || give_up "Homebrew could not install $formula."
	else
		give_up "$name is missing, and there is neither apt nor Homebrew here."
	fi
	have "$name" || give_up "The $name that this system offers will not do."
done
