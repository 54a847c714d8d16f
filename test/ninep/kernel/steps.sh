# What every workload starts with. They run under `sh -e`, so the last "ok" shows how far one got.
step() { echo "ok $1"; }
speaks() { case "$OPTIONS," in *"version=$1,"*) return 0 ;; *) return 1 ;; esac }
fails_with() { message=$1; shift; "$@" 2>&1 | grep -q "$message"; }
