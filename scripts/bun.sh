#!/bin/sh
# Runs the project's own Bun, once it is installed and bin/frg has built its binary.
set -e
sh scripts/setup.sh
bin/frg --version >/dev/null
exec node_modules/.bin/bun "$@"
