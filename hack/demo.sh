#!/usr/bin/env bash
# Starts a fresh sandbox with the samples, shows Tierkeeper at work, and leaves the sandbox running.
# The commands are in single quotes so that they are shown as a reader would type them.
# shellcheck disable=SC2016
set -euo pipefail
cd "$(dirname "$0")/.."

dir=${SANDBOX_DIR:-.sandbox}
bold='' plain=''
if [ -t 1 ]; then bold=$'\033[1m' plain=$'\033[0m'; fi

say() { printf '\n%s== %s%s\n' "$bold" "$1" "$plain"; }

# show prints a command and runs it.
show() {
	printf '$ %s\n' "$1"
	eval "$1"
}

# await WHAT COMMAND runs the command until it succeeds, so that the demo claims nothing that it did not see.
await() {
	local deadline=$((SECONDS + 60))
	until eval "$2" >/dev/null 2>&1; do
		if [ $SECONDS -ge $deadline ]; then
			echo "The demo failed: waited a minute for $1. The logs are in $dir/logs." >&2
			exit 1
		fi
		sleep 0.1
	done
}

say "Starting the sandbox"
echo "Kubernetes, Postgres and Tierkeeper are real here. Auth0 and Cloudflare are SIMULATED:"
echo "local HTTP servers stand in for them, and no account is used."
if [ -e "$dir/sandbox.lock" ]; then
	echo "Replacing the sandbox in $dir, so that the demo starts from the samples."
	bin/sandbox down
fi
show 'bin/sandbox up'
# shellcheck disable=SC1091
source "$dir/env"
export no_proxy=127.0.0.1 PAGER=cat PSQL_PAGER=cat

management_token=$(jq -n '{grant_type: "client_credentials", client_id: env.AUTH0_CLIENT_ID,
	client_secret: env.AUTH0_CLIENT_SECRET, audience: (env.AUTH0_URL + "/api/v2/")}' |
	curl -fsS -H 'Content-Type: application/json' -d @- "$AUTH0_URL/oauth/token" | jq -r .access_token)
auth0() { curl -fsS -H "Authorization: Bearer $management_token" "$AUTH0_URL/api/v2/$1"; }
cloudflare() { curl -fsS -H "Authorization: Bearer $CLOUDFLARE_API_TOKEN" "$CLOUDFLARE_API_URL/accounts/$CLOUDFLARE_ACCOUNT_ID/$1"; }
check() { curl -sS -H "Authorization: Bearer $TOKEN" "$@" "$SIDECAR_URL/v1/check?tenant=acme"; }
answers() { [ "$(check -o /dev/null -w '%{http_code}')" = "$1" ]; }
members() { auth0 "organizations/$ORG/members?fields=email,roles" | jq -c '.[] | {email, roles: [.roles[].name]}'; }
# The members' lines are read whole: grep -q on a pipe would fail the pipeline by closing it early.
is_member() { local all && all=$(members) && [[ $all == *"$1"*tierkeeper:* ]]; }
is_gone() { local all && all=$(members) && [[ $all != *"$1"* ]]; }

say "The samples in config/samples are applied"
show 'kubectl get tierkeeper -A'

say "Acme's people were invited. They accept, and get their Auth0 accounts"
show 'sandbox mail | jq -c "{to, subject}"'
show 'sandbox signup owner@acme.example'
show 'sandbox signup engineer@acme.example'
ORG=$(kubectl get tenant acme -o 'jsonpath={.status.organizationID}')
await "the owner to join the organization" 'is_member owner@acme.example'
await "the engineer to join the organization" 'is_member engineer@acme.example'

say "One grant, written by a team in the namespace that Acme delegates to"
show 'kubectl -n team-acme describe tiergrant acme-engineer-user'

say "The rows in Postgres"
show 'psql -X "$DATABASE_URL" -c "SELECT email, tenant, tier FROM tierkeeper.effective_grants ORDER BY 2, 1, 3"'

say "Acme's organization and its members, read from the simulated Auth0"
auth0 "organizations/$ORG" | jq .
members

say "The Access policies, read from the simulated Cloudflare"
cloudflare access/policies | jq -c '.result[] | {name, decision, emails: [.include[].email.email]}'

say "The engineer's token is allowed"
show 'TOKEN=$(sandbox token auth0 engineer@acme.example --tenant acme)'
await "the sidecar to allow the token" 'answers 200'
show 'curl -si -H "Authorization: Bearer $TOKEN" "$SIDECAR_URL/v1/check?tenant=acme"'

say "The grant is revoked, and the same token is denied"
show "kubectl -n team-acme patch tiergrant acme-engineer-user --type merge -p '{\"spec\":{\"revoked\":true}}'"
await "the sidecar to deny the token" 'answers 403'
show 'curl -si -H "Authorization: Bearer $TOKEN" "$SIDECAR_URL/v1/check?tenant=acme"'

say "The engineer is gone from the organization too"
await "the engineer to leave the organization" 'is_gone engineer@acme.example'
members

link=$(sandbox console oncall@platform.example)
await "the console to open" 'curl -fsSL -b /dev/null "$link"'

say "The sandbox is still running. Auth0 and Cloudflare in it are simulated"
cat <<TEXT
Console:  $link
Use it:   source $(printf %q "$dir/env")
          kubectl get tierkeeper -A
          kubectl -n team-acme edit tiergrant acme-engineer-user
          sandbox --help
Stop it:  sandbox down
More:     docs/sandbox.md
TEXT
