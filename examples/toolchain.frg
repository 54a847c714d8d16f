#!/usr/bin/env frg
# Runs a command with the programs in DIRECTORY in place of the system's own, even where a
# Makefile or a #! line names them by their full path.
#
#     toolchain.frg DIRECTORY COMMAND [ARG...]

if (~ $#* 0 1) {
  echo usage: toolchain.frg DIRECTORY COMMAND '[ARG...]' >[1=2]
  exit 2
}

bind -b --read-only $1 /usr/bin
shift
$*
