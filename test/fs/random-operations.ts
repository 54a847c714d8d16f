/** Random operations on a few names, so that they often meet. */
import * as fc from "fast-check";
import { closing } from "../../src/fs/io/files.ts";
import { ACCESS_ACL, acl, DEFAULT_ACL } from "../support/posix-conformance.ts";

export const settings = (numRuns) => ({
  seed: Number(process.env.FRG_TEST_SEED ?? 1),
  numRuns: Number(process.env.FRG_TEST_CASES ?? numRuns),
});

const name = fc.constantFrom("a", "b", "c");
const path = fc
  .oneof(
    { weight: 3, arbitrary: fc.tuple(name) },
    { weight: 3, arbitrary: fc.tuple(name, name) },
    fc.tuple(name, name, name),
  )
  .map((names) => `/${names.join("/")}`);
const mode = fc.oneof(fc.constantFrom(0o777, 0o755, 0o2775, 0o1777, 0o6777, 0o2666), fc.nat(0o7777));
const id = fc.constantFrom(undefined, 0, 4301, 4302, 4400);
const digit = fc.nat(7);
const aclText = fc
  .tuple(digit, digit, digit, digit, digit, digit, fc.boolean())
  .map(([u, named, g, group, m, o, isExtended]) =>
    isExtended
      ? `u::${u},u:4302:${named},g::${g},g:4400:${group},m::${m},o::${o}`
      : `u::${u},g::${g},o::${o}`,
  );
const xattr = fc.constantFrom("user.a", "trusted.a", "other.a");
const aclName = fc.constantFrom(ACCESS_ACL, DEFAULT_ACL);
const umask = fc.constantFrom(0, 0o022, 0o077);
const time = fc.constantFrom("now", 10n ** 18n);

/** Each operation: how often it is chosen, its arguments, and what it does. */
const OPERATIONS = {
  create: [
    4,
    [path, mode, umask],
    async (tree, at, asked, mask) =>
      (await tree.create(at, asked & ~mask, { write: true, unmaskedMode: asked })).close(),
  ],
  mkdir: [
    5,
    [path, mode, umask],
    (tree, at, asked, mask) => tree.make(at, { kind: "directory", mode: asked & ~mask, unmaskedMode: asked }),
  ],
  symlink: [1, [path], (tree, at) => tree.make(at, { kind: "symlink", target: "nowhere" })],
  link: [2, [path, path], (tree, existing, at) => tree.make(at, { kind: "hardlink", existing })],
  remove: [2, [path], (tree, at) => tree.remove(at)],
  rename: [3, [path, path], (tree, from, to) => tree.rename(from, to)],
  exchange: [1, [path, path], (tree, first, second) => tree.exchange(first, second)],
  append: [
    3,
    [path],
    async (tree, at) =>
      closing(await tree.open(at, { write: true, append: true }), (file) => file.write(Buffer.from("x"), 0)),
  ],
  read: [1, [path], async (tree, at) => (await tree.open(at, { read: true })).close()],
  list: [1, [path], (tree, at) => tree.list(at)],
  truncate: [1, [path, fc.nat(9)], (tree, at, size) => tree.setattr(at, { size })],
  chmod: [2, [path, mode], (tree, at, bits) => tree.setattr(at, { mode: bits })],
  chown: [2, [path, id, id], (tree, at, uid, gid) => tree.setattr(at, { uid, gid })],
  touch: [1, [path, time], (tree, at, when) => tree.setattr(at, { atime: when, mtime: when })],
  setAcl: [3, [path, aclName, aclText], (tree, at, which, text) => tree.xattrs.set(at, which, acl(text))],
  setXattr: [1, [path, xattr], (tree, at, which) => tree.xattrs.set(at, which, Buffer.from("value"))],
  removeXattr: [1, [path, fc.oneof(xattr, aclName)], (tree, at, which) => tree.xattrs.remove(at, which)],
};

/** An operation's name, followed by its arguments. */
export const operation = fc.oneof(
  ...Object.entries(OPERATIONS).map(([verb, [weight, args]]) => ({
    weight,
    arbitrary: fc.tuple(fc.constant(verb), ...args),
  })),
);

export const perform = (tree, [verb, ...args]) => OPERATIONS[verb][2](tree, ...args);
