#!/bin/sh
# `npm start`: frg in the caller's directory, which npm has left.
set -e
frg_checkout=$PWD
sh scripts/setup.sh
cd "${INIT_CWD:-.}"
exec "$frg_checkout/bin/frg" "$@"
