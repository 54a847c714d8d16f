import { codeOfErrno, FsError } from "../fs/error.ts";
import { cString } from "../fs/io/syscall.ts";
import { addressOf, libc } from "../sys/libc.ts";
import {
  POSIX_SPAWN_SETPGROUP,
  POSIX_SPAWN_SETSIGDEF,
  POSIX_SPAWN_SETSIGMASK,
  POSIX_SPAWN_STRUCT_SIZE,
} from "../sys/process.ts";
import { signalSet, signalsToReset } from "../sys/signal-set.ts";
import { adopt, type Child, expectChildren } from "./child.ts";
import { dupSequence, type JobPlacement, type Program, stringArray } from "./program.ts";

/** The newest call used here came with glibc 2.35. */
export const hasPosixSpawn = (): boolean =>
  addressOf("posix_spawn_file_actions_addtcsetpgrp_np") !== undefined;

/** Blocks until the exec is over, so neither the program nor its directory may be on a mount that we serve. */
export function posixSpawn(program: Program, placement?: JobPlacement): Child {
  expectChildren();
  const pid = new Int32Array(1);
  const [argv, env] = [stringArray(program.argv), stringArray(program.env)];
  const actions = Buffer.alloc(POSIX_SPAWN_STRUCT_SIZE);
  libc.posix_spawn_file_actions_init(actions);
  try {
    addActions(actions, program, placement?.terminal);
    check(libc.posix_spawn(pid, cString(program.path), actions, attributes(placement), argv, env));
  } finally {
    libc.posix_spawn_file_actions_destroy(actions);
  }
  return adopt(pid[0] as number);
}

function addActions(actions: Buffer, { cwd, fds }: Program, terminal: number | undefined): void {
  const closeFrom = Math.max(-1, ...fds.keys()) + 1;
  if (terminal !== undefined) check(libc.posix_spawn_file_actions_addtcsetpgrp_np(actions, terminal));
  for (const [from, to] of dupSequence(fds)) check(libc.posix_spawn_file_actions_adddup2(actions, from, to));
  for (let fd = 0; fd < closeFrom; fd++) {
    if (!fds.has(fd)) check(libc.posix_spawn_file_actions_addclose(actions, fd));
  }
  check(libc.posix_spawn_file_actions_addclosefrom_np(actions, closeFrom));
  check(libc.posix_spawn_file_actions_addchdir_np(actions, cString(cwd)));
}

function attributes(placement: JobPlacement | undefined): Buffer {
  const block = Buffer.alloc(POSIX_SPAWN_STRUCT_SIZE);
  const flags = POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK | (placement ? POSIX_SPAWN_SETPGROUP : 0);
  libc.posix_spawnattr_init(block);
  libc.posix_spawnattr_setflags(block, flags);
  libc.posix_spawnattr_setsigdefault(block, signalSet(signalsToReset()));
  libc.posix_spawnattr_setsigmask(block, signalSet([]));
  if (placement) libc.posix_spawnattr_setpgroup(block, placement.group);
  return block;
}

/** These calls return their error, and leave errno alone. */
function check(error: number): void {
  if (error !== 0) throw new FsError(codeOfErrno(error));
}
