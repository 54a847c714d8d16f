/** Extended attributes: who may use each class of name, and what setting an ACL does to the mode. */
import { isLinux } from "../../sys/platform.ts";
import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import { RWX_BITS, STICKY } from "../mode.ts";
import type { Xattrs } from "../tree.ts";
import { DEFAULT_ACL, formatAcl, isAcl, isExtended, modeOfAcl, parseAcl } from "./acl.ts";
import { allowedMode, CAPABILITIES, withXattr } from "./changes.ts";
import { checkFlags } from "./flags.ts";
import {
  checkPermission,
  isOwnerOrCapable,
  isRoot,
  MAY_READ,
  MAY_WRITE,
  type Metadata,
} from "./permissions.ts";

const LONGEST_NAME = 255;
const LARGEST_VALUE = 64 * 1024;

export const listXattrs = (file: Metadata): string[] =>
  [...file.xattrs.keys()].filter((name) => isRoot() || !name.startsWith("trusted."));

export function getXattr(file: Metadata, name: string): Uint8Array {
  if (!isAcl(name)) checkUse(file, name, MAY_READ);
  const value = file.xattrs.get(name);
  if (!value) throw new FsError("ENODATA");
  return value;
}

export function afterSetXattr(
  file: Metadata,
  name: string,
  value: Uint8Array,
  only?: "create" | "replace",
): Metadata {
  if (value.length > LARGEST_VALUE) throw new FsError("E2BIG");
  checkFlags(file);
  if (isAcl(name)) return afterSetAcl(file, name, value);
  checkUse(file, name, MAY_WRITE);
  if (only === "create" && file.xattrs.has(name)) throw new FsError("EEXIST");
  if (only === "replace" && !file.xattrs.has(name)) throw new FsError("ENODATA");
  return withXattr(file, name, new Uint8Array(value));
}

export function afterRemoveXattr(file: Metadata, name: string): Metadata {
  checkFlags(file);
  if (isAcl(name)) return afterSetAcl(file, name, new Uint8Array(0));
  // Before a write, the kernel removes a file's capabilities in the writer's name.
  if (name === CAPABILITIES) checkPermission(file, MAY_WRITE);
  else checkUse(file, name, MAY_WRITE);
  if (!file.xattrs.has(name)) throw new FsError("ENODATA");
  return withXattr(file, name, undefined);
}

function afterSetAcl(file: Metadata, name: string, value: Uint8Array): Metadata {
  const acl = parseAcl(value);
  if (file.kind === "symlink") throw new FsError("ENOTSUP");
  if (name === DEFAULT_ACL && file.kind !== "directory") {
    if (acl.length > 0) throw new FsError("EACCES");
    return file;
  }
  if (!isOwnerOrCapable(file)) throw new FsError("EPERM");
  if (acl.length === 0) return withXattr(file, name, undefined);
  if (name === DEFAULT_ACL) return withXattr(file, name, formatAcl(acl));
  const mode = allowedMode((file.mode & ~RWX_BITS) | modeOfAcl(acl), file.gid);
  return withXattr({ ...file, mode }, name, isExtended(acl) ? formatAcl(acl) : undefined);
}

function checkUse(file: Metadata, name: string, wanted: number): void {
  if (name === "" || toBytes(name).length > LONGEST_NAME) throw new FsError("ERANGE");
  const writes = wanted === MAY_WRITE;
  const refusal = writes ? "EPERM" : "ENODATA";
  const prefix = name.slice(0, name.indexOf(".") + 1);
  switch (prefix) {
    case "security.":
      if (writes && !isRoot()) throw new FsError(refusal);
      break;
    case "trusted.":
      if (!isRoot()) throw new FsError(refusal);
      break;
    case "user.":
      if (file.kind !== "file" && file.kind !== "directory") throw new FsError(refusal);
      if (writes && file.kind === "directory" && file.mode & STICKY && !isOwnerOrCapable(file))
        throw new FsError(refusal);
      checkPermission(file, wanted);
      break;
    default:
      checkPermission(file, wanted);
      // Other systems have no classes of name, so a name such as com.apple.quarantine is kept there.
      if (isLinux) throw new FsError("ENOTSUP");
  }
  if (name === prefix) throw new FsError("EINVAL");
}

/** The extended attributes of files whose metadata is at hand. */
export function xattrsKeptIn(
  metadataAt: (path: string) => Metadata,
  store: (path: string, changed: Metadata) => void,
): Xattrs {
  return {
    list: async (path) => listXattrs(metadataAt(path)),
    get: async (path, name) => getXattr(metadataAt(path), name),
    set: async (path, name, value, only) => store(path, afterSetXattr(metadataAt(path), name, value, only)),
    remove: async (path, name) => store(path, afterRemoveXattr(metadataAt(path), name)),
  };
}
