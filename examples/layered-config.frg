#!/usr/bin/env frg
# Runs a command with ./config made of three layers: config.local over config.PROFILE over the
# defaults in config. The layers merge at every depth, and the command can change none of them.
#
#     layered-config.frg PROFILE COMMAND [ARG...]

if (~ $#* 0 1) {
  echo usage: layered-config.frg PROFILE COMMAND '[ARG...]' >[1=2]
  exit 2
}

bind --read-only config config
bind -br --read-only config.$1 config
bind -brq --read-only config.local config
shift
$*
