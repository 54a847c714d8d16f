/** Landlock, as far as it keeps a process from signalling, or connecting to the abstract sockets of, those outside its domain. */
import { libc } from "./libc.ts";

export const SYS_LANDLOCK_CREATE_RULESET = 444;
export const SYS_LANDLOCK_RESTRICT_SELF = 446;

const LANDLOCK_CREATE_RULESET_VERSION = 1;
const LANDLOCK_SCOPE_ABSTRACT_UNIX_SOCKET = 1n;
const LANDLOCK_SCOPE_SIGNAL = 2n;

/** It came with Linux 6.12. */
const FIRST_VERSION_WITH_SCOPES = 6;

export const hasLandlockScopes = (): boolean =>
  libc.syscall(SYS_LANDLOCK_CREATE_RULESET, 0, null, LANDLOCK_CREATE_RULESET_VERSION, 0, 0) >=
  FIRST_VERSION_WITH_SCOPES;

/** A struct landlock_ruleset_attr with both scopes, and nothing about files or ports. */
export const scopesOnly = (): BigUint64Array =>
  BigUint64Array.of(0n, 0n, LANDLOCK_SCOPE_ABSTRACT_UNIX_SOCKET | LANDLOCK_SCOPE_SIGNAL);
