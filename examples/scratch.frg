#!/usr/bin/env frg
# Runs a command in an empty directory in memory, which is also its $TMPDIR. What it leaves there
# is listed, and then gone. The directory that you were in is ./project, read-only.
#
#     scratch.frg COMMAND [ARG...]

if (~ $#* 0) {
  echo usage: scratch.frg COMMAND '[ARG...]' >[1=2]
  exit 2
}

ramfs -c /tmp/scratch
bind -c --read-only . /tmp/scratch/project
cd /tmp/scratch

TMPDIR=/tmp/scratch $*
result=$status
for (name in *) ~ $name project || echo left behind: $name >[1=2]
exit $result
