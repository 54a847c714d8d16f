#!/bin/sh
# Installs the locked dependencies if they are missing or stale, with only Node and npm to start from.
set -eu
cd "$(dirname "$0")/.."
exec >&2 </dev/null

stamp=node_modules/.frg-installed
[ "$stamp" -nt bun.lock ] && [ "$stamp" -nt package.json ] && exit 0

echo "frg: installing dependencies"
starter=$(mktemp -d)
trap 'rm -rf "$starter"' EXIT
version=$(sed -n 's/^ *"bun": \["bun@\([^"]*\)".*/\1/p' bun.lock)
npm install --prefix "$starter" --ignore-scripts --no-audit --no-fund --loglevel=error "bun@$version" >/dev/null
for bun in "$starter"/node_modules/@oven/bun-*/bin/bun; do
  "$bun" --version >/dev/null 2>&1 && break
done
"$bun" install --frozen-lockfile --silent
touch "$stamp"
