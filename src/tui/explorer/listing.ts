/** A directory as the explorer lists it: each name, and beneath it the copies that it shadows. */
import type { FileChange } from "../../fs/cow/index.ts";
import { beneath, child, isWithin, namesOf, relativeTo } from "../../fs/path.ts";
import type { Kind } from "../../fs/tree.ts";
import type { Namespace } from "../../namespace/namespace.ts";
import { copiesOf, layeredListing, type Provider } from "../../namespace/provenance.ts";
import { type CowChanges, cowChangesOf } from "../../session/stores.ts";
import { cowMountsOf } from "../../shell/review/selection.ts";
import { forEachPaced, groupedByName } from "../paced.ts";

export interface ExplorerEntry {
  readonly name: string;
  readonly kind: Kind;
  /** A directory that only leads to a mount point is in no layer. */
  readonly origin: Provider | undefined;
  /** An earlier layer has the name too. */
  readonly isBeneath: boolean;
  readonly isMountPoint: boolean;
  readonly pending: PendingChange | undefined;
}

/** An uncommitted change to a name, or (`*`) somewhere beneath it. */
export interface PendingChange {
  readonly status: FileChange["status"] | "*";
  readonly kind: Kind;
  readonly cow: CowChanges;
  readonly path: string;
  readonly origin: Provider;
  /** Its path in the review, which lists a layer that is bound twice under the first of its mount points. */
  readonly listedAs: string;
}

export interface ExplorerListing {
  /** Canonical. */
  readonly path: string;
  readonly rows: readonly ExplorerEntry[];
}

export async function listingOf(namespace: Namespace, directory: string): Promise<ExplorerListing> {
  const path = await namespace.resolve(directory);
  const entries = await layeredListing(namespace, path);
  const drafts = await draftsIn(namespace, path);
  const rows: ExplorerEntry[] = [];
  await forEachPaced(entries, ({ name, kind, providers, isMountPoint }) => {
    const draft = drafts.get(name);
    if (draft?.status !== "D") drafts.delete(name);
    for (const [rank, origin] of (providers.length > 0 ? providers : [undefined]).entries()) {
      const own = !isMountPoint && draft?.origin.index === origin?.index ? draft : undefined;
      rows.push({ name, kind, origin, isBeneath: rank > 0, isMountPoint, pending: own });
    }
  });
  for (const [name, draft] of drafts) {
    rows.push({
      name,
      kind: draft.kind,
      origin: draft.origin,
      isBeneath: false,
      isMountPoint: false,
      pending: draft,
    });
  }
  return { path, rows: (await groupedByName(rows, ({ name }) => name)).flat() };
}

async function draftsIn(namespace: Namespace, path: string): Promise<Map<string, PendingChange>> {
  const drafts = new Map<string, PendingChange>();
  const mounts = cowMountsOf(namespace);
  for (const origin of await copiesOf(namespace, path)) {
    const { branch, path: directory } = origin.leaf;
    const cow = cowChangesOf(branch.store);
    if (!cow) continue;
    const first = mounts.find((mount) => mount.cow === cow && isWithin(mount.root, directory));
    const listed = first ? beneath(first.target, relativeTo(first.root, directory)) : path;
    for (const change of cow.changes([directory])) {
      const [name, deeper] = namesOf(relativeTo(directory, change.path));
      if (name === undefined || drafts.has(name) || namespace.mask.hides(child(path, name))) continue;
      const what = deeper === undefined ? change : ({ status: "*", kind: "directory" } as const);
      drafts.set(name, { ...what, cow, path: child(directory, name), origin, listedAs: child(listed, name) });
    }
  }
  return drafts;
}
