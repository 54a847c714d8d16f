/** Landlock, as far as it keeps a process from signalling, or connecting to the sockets of, those outside its domain. */
import { libc } from "./libc.ts";

export const SYS_LANDLOCK_CREATE_RULESET = 444;
export const SYS_LANDLOCK_ADD_RULE = 445;
export const SYS_LANDLOCK_RESTRICT_SELF = 446;

export const LANDLOCK_RULE_PATH_BENEATH = 1;
/** To rename or link a file into another directory. */
export const LANDLOCK_ACCESS_FS_REFER = 1n << 13n;
/** To connect or send, by a path, to a socket that was made outside the domain. */
export const LANDLOCK_ACCESS_FS_RESOLVE_UNIX = 1n << 16n;

const LANDLOCK_CREATE_RULESET_VERSION = 1;
const LANDLOCK_SCOPE_ABSTRACT_UNIX_SOCKET = 1n;
const LANDLOCK_SCOPE_SIGNAL = 2n;

const abiVersion = (): number =>
  libc.syscall(SYS_LANDLOCK_CREATE_RULESET, 0, null, LANDLOCK_CREATE_RULESET_VERSION, 0, 0);

/** They came with Linux 6.12. */
export const hasLandlockScopes = (): boolean => abiVersion() >= 6;

/** It came with Linux 7.1. */
export const hasLandlockResolveUnix = (): boolean => abiVersion() >= 9;

/** A struct landlock_ruleset_attr with both scopes, which withholds `rights` over files and nothing about ports. */
export const rulesetAttributes = (rights: bigint): BigUint64Array =>
  BigUint64Array.of(rights, 0n, LANDLOCK_SCOPE_ABSTRACT_UNIX_SOCKET | LANDLOCK_SCOPE_SIGNAL);

/** A struct landlock_path_beneath_attr, which grants `rights` at and beneath an open file. */
export const pathBeneath = (rights: bigint, fd: number): BigUint64Array =>
  BigUint64Array.of(rights, BigInt(fd));
