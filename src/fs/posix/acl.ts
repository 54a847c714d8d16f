/**
 * POSIX access control lists, in the form that Linux gives them as extended attributes: a version,
 * then for each entry a tag, permission bits and an id. Three entries mirror the file's mode: the
 * owner's, the mask (or the owning group's, if there is no mask), and everyone else's.
 */
import { FsError } from "../error.ts";

export const ACCESS_ACL = "system.posix_acl_access";
export const DEFAULT_ACL = "system.posix_acl_default";

export const isAcl = (name: string): boolean => name === ACCESS_ACL || name === DEFAULT_ACL;

const VERSION = 2;
const HEADER_SIZE = 4;
const ENTRY_SIZE = 8;
const NO_ID = 0xffffffff;
const RWX = 0o7;

/** Entries come in this order. */
const Tag = { owner: 1, user: 2, owningGroup: 4, group: 8, mask: 16, other: 32 } as const;
const TAGS: readonly number[] = Object.values(Tag);

interface AclEntry {
  readonly tag: number;
  readonly bits: number;
  readonly id: number;
}

export type Acl = readonly AclEntry[];

const isNamed = (tag: number): boolean => tag === Tag.user || tag === Tag.group;
const entryOf = (acl: Acl, tag: number): AclEntry | undefined => acl.find((entry) => entry.tag === tag);

/** Refuses what the kernel refuses. A list with no entries stands for having none. */
export function parseAcl(bytes: Uint8Array): Acl {
  if (bytes.length === 0) return [];
  const invalid = (): FsError => new FsError("EINVAL", "not a valid access control list");
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  if (bytes.length % ENTRY_SIZE !== HEADER_SIZE) throw invalid();
  if (view.getUint32(0, true) !== VERSION) throw new FsError("ENOTSUP");
  const acl: AclEntry[] = [];
  for (let at = HEADER_SIZE; at < bytes.length; at += ENTRY_SIZE) {
    const tag = view.getUint16(at, true);
    const id = isNamed(tag) ? view.getUint32(at + 4, true) : NO_ID;
    acl.push({ tag, bits: view.getUint16(at + 2, true), id });
  }
  if (acl.length > 0 && !isValid(acl)) throw invalid();
  return acl;
}

function isValid(acl: Acl): boolean {
  const isInPlace = ({ tag, bits, id }: AclEntry, index: number): boolean => {
    const previous = acl[index - 1]?.tag ?? 0;
    return (
      TAGS.includes(tag) && bits <= RWX && (isNamed(tag) ? tag >= previous && id !== NO_ID : tag > previous)
    );
  };
  const required: number[] = [Tag.owner, Tag.owningGroup, Tag.other];
  if (acl.some(({ tag }) => isNamed(tag))) required.push(Tag.mask);
  return acl.every(isInPlace) && required.every((tag) => entryOf(acl, tag));
}

export function formatAcl(acl: Acl): Uint8Array {
  const view = new DataView(new ArrayBuffer(HEADER_SIZE + acl.length * ENTRY_SIZE));
  view.setUint32(0, VERSION, true);
  for (const [index, { tag, bits, id }] of acl.entries()) {
    const at = HEADER_SIZE + index * ENTRY_SIZE;
    view.setUint16(at, tag, true);
    view.setUint16(at + 2, bits, true);
    view.setUint32(at + 4, id, true);
  }
  return new Uint8Array(view.buffer);
}

/** Whether the list says more than a mode can. An access list that does not is never stored. */
export const isExtended = (acl: Acl): boolean => entryOf(acl, Tag.mask) !== undefined;

/** Where in the mode an entry with this tag shows, if it does. */
function shiftOf(acl: Acl, tag: number): number | undefined {
  if (tag === Tag.owner) return 6;
  if (tag === (isExtended(acl) ? Tag.mask : Tag.owningGroup)) return 3;
  return tag === Tag.other ? 0 : undefined;
}

/** The nine permission bits that the list stands for. */
export function modeOfAcl(acl: Acl): number {
  return acl.reduce((mode, { tag, bits }) => {
    const shift = shiftOf(acl, tag);
    return shift === undefined ? mode : mode | (bits << shift);
  }, 0);
}

/** The nine permission bits that, without the list, would give nobody more than it does. */
export function modeWithoutAcl(acl: Acl): number {
  const mask = entryOf(acl, Tag.mask)?.bits ?? RWX;
  const common = (...tags: number[]): number =>
    acl.reduce((all, { tag, bits }) => (tags.includes(tag) ? all & bits & mask : all), RWX);
  return (
    modeOfAcl(acl) & ((RWX << 6) | (common(Tag.owningGroup, Tag.user) << 3) | common(Tag.user, Tag.group))
  );
}

/** The list after a chmod. */
export function aclWithMode(acl: Acl, mode: number): Acl {
  return acl.map((entry) => {
    const shift = shiftOf(acl, entry.tag);
    return shift === undefined ? entry : { ...entry, bits: (mode >> shift) & RWX };
  });
}

/** Whether the list grants all of `wanted` to `uid`, who does not own the file. */
export function aclGrants(
  acl: Acl,
  wanted: number,
  uid: number,
  owningGroup: number,
  isMember: (gid: number) => boolean,
): boolean {
  const grants = (bits: number): boolean => (bits & wanted) === wanted;
  const mask = entryOf(acl, Tag.mask)?.bits ?? RWX;
  const named = acl.find(({ tag, id }) => tag === Tag.user && id === uid);
  if (named) return grants(named.bits & mask);
  const groups = acl.filter(
    ({ tag, id }) =>
      (tag === Tag.owningGroup && isMember(owningGroup)) || (tag === Tag.group && isMember(id)),
  );
  if (groups.length > 0) return groups.some(({ bits }) => grants(bits & mask));
  return grants(entryOf(acl, Tag.other)?.bits ?? 0);
}
