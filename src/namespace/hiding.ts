/**
 * What `hide` leaves in a namespace. A hide goes by path, and lies above every mount, so it is no
 * part of the mount table: each gives rules, and the rules that are in force make the mask.
 *
 * The trap is that a bind gives a directory a second path. So a rule for something beneath a
 * layer's source is repeated beneath its target, whether the bind came before the hide or after,
 * and that copy is in force for as long as the layer shows.
 */
import { FsError, hasCode } from "../fs/error.ts";
import { isMountPoint } from "../fs/host/index.ts";
import { secondPathsOf } from "../fs/host/second-paths.ts";
import { beneath, isWithin, parentOf, relativeTo } from "../fs/path.ts";
import type { Tree } from "../fs/tree.ts";
import { Mask, type Rule } from "./mask.ts";
import { type Layer, type Leaf, leavesOf, type MountNode, type Place } from "./place.ts";
import { nodeAt } from "./table.ts";

/** Each bind of a directory that holds earlier targets can double the rules. */
const MOST_RULES = 100_000;

/** One path of a `hide`, with its pattern. `unmount` takes it back, with all its rules. */
export type Hiding = Rule;

export interface HidingRule extends Rule {
  readonly hiding: Hiding;
  /** The layer that the rule was repeated for. */
  readonly layer?: Layer;
}

export const describeHiding = ({ path, pattern }: Hiding): string =>
  pattern === undefined ? `hide ${path}` : `hide --name ${pattern} ${path}`;

/**
 * The paths that would leave a hidden path's contents in sight: what it leads to if it is a symbolic
 * link, and where the host has mounted any of it again. `tree` has nothing hidden.
 */
export async function aliasesOf(tree: Resolver, { path, pattern }: Hiding): Promise<string[]> {
  const leadsTo = await tree.resolve(path).catch(() => path);
  const aliases = isWithin(leadsTo, path) ? [] : [leadsTo];
  for (const own of [path, ...aliases]) {
    // To hide a mount point is to hide one showing of a disk, whose parts may be the root and the home directory.
    for (const { other } of secondPathsOf(own, pattern !== undefined || !isMountPoint(own))) {
      const takesMore = pattern === undefined && isWithin(other, own);
      if (!takesMore && (await showsHostFile(tree, own)) && (await showsHostFile(tree, other)))
        aliases.push(other);
    }
  }
  return aliases;
}

/** Where the host has mounted a file that a pattern hides. The name there need not match. */
export async function mountedMatchesOf(tree: Resolver, hiding: Hiding): Promise<HidingRule[]> {
  if (hiding.pattern === undefined || !(await showsHostFile(tree, hiding.path))) return [];
  const mask = new Mask([hiding]);
  const rules: HidingRule[] = [];
  for (const { other, part } of secondPathsOf(hiding.path, true)) {
    if (mask.hides(part) && !isWithin(other, hiding.path) && (await showsHostFile(tree, other)))
      rules.push({ path: other, hiding });
  }
  return rules;
}

interface Resolver extends Pick<Tree, "stat"> {
  resolve(path: string): Promise<string>;
  locate(path: string): Promise<Place>;
}

/** Whether the host's own file at `path` shows there, or would. One that the user cannot reach needs no hiding. */
async function showsHostFile(tree: Resolver, path: string): Promise<boolean> {
  const isOwn = ({ branch: { store }, path: inner }: Leaf): boolean =>
    (store.kind === "host" || store.kind === "cow") && beneath(store.name || "/", inner) === path;
  try {
    if (!leavesOf(await tree.locate(path)).some(isOwn)) return false;
    await tree.stat(path);
    return true;
  } catch (error) {
    return hasCode(error, "ENOENT");
  }
}

export function rulesOf(hiding: Hiding, aliases: readonly string[]): HidingRule[] {
  const { path, pattern } = hiding;
  if (pattern === "" || pattern?.includes("/"))
    throw new FsError("EINVAL", "a pattern matches one name, so it cannot be empty or have a slash");
  return [path, ...aliases].map((each) => ({ path: each, pattern, hiding }));
}

function isInForce({ layer }: HidingRule, table: MountNode): boolean {
  if (!layer) return true;
  const showing = nodeAt(table, layer.binding.target)?.layers.toArray();
  return showing?.some(({ serial }) => serial === layer.serial) ?? false;
}

export const maskOf = (rules: readonly HidingRule[], table: MountNode): Mask =>
  rules.length === 0 ? Mask.EMPTY : new Mask(rules.filter((rule) => isInForce(rule, table)));

/** As much of a namespace's change as matters here. */
interface NewLayers {
  readonly previous: { readonly table: MountNode };
  readonly layer?: Layer;
  readonly base?: Layer | undefined;
  readonly backing?: { readonly store?: unknown };
}

/** The rules, with their copies for the layers that a change made from paths. */
export function rulesAfter(rules: readonly HidingRule[], change: NewLayers): readonly HidingRule[] {
  const { previous, layer, base, backing } = change;
  if (rules.length === 0) return rules;
  const copies = [backing?.store ? undefined : layer, base].flatMap((made) =>
    made ? rules.flatMap((rule) => (isInForce(rule, previous.table) ? copyFor(made, rule) : [])) : [],
  );
  if (rules.length + copies.length > MOST_RULES)
    throw new FsError("ELOOP", `hidden names would show under more than ${MOST_RULES} paths`);
  return copies.length > 0 ? rules.concat(copies) : rules;
}

/** A source that is itself hidden stays in sight at its target: that is a way to keep a part of it. */
function copyFor(layer: Layer, rule: HidingRule): HidingRule[] {
  const { source, target } = layer.binding;
  if (source === target && !rule.layer) return [];
  if (rule.path !== source && isWithin(source, rule.path))
    return [{ ...rule, layer, path: beneath(target, relativeTo(source, rule.path)) }];
  const filtersSource = rule.pattern !== undefined && isWithin(rule.path, source);
  return filtersSource && layer.root.kind === "directory" ? [{ ...rule, layer, path: target }] : [];
}

/** The deepest directory at or above every one whose names these rules change. */
export function directoryAbove(rules: readonly Rule[]): string {
  const directories = rules.map(({ path, pattern }) => (pattern === undefined ? parentOf(path) : path));
  let above = directories[0] ?? "/";
  for (const directory of directories) while (!isWithin(above, directory)) above = parentOf(above);
  return above;
}
