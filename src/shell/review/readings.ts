/**
 * What a typed path can mean among changes. A deleted `d/f` is listed under that name even when a
 * link has since taken the place of `d`, and to follow the link would lead to another file's change.
 */
import { beneath, child, namesOf, relativeTo } from "../../fs/path.ts";
import type { View } from "../../namespace/view.ts";
import type { Call } from "../framework/builtin.ts";

export interface Reading {
  readonly path: string;
  /** The first link on the way, which this reading does not follow. The last reading has none. */
  readonly link?: string;
}

export const canonicalCwd = ({ view, cwd }: Pick<Call, "view" | "cwd">): Promise<string> =>
  view.resolve(cwd).catch(() => cwd);

/** The absolute path `typed` with none of its links followed, then with one, and so on. */
export async function* readingsOf(view: View, typed: string, followLast: boolean): AsyncGenerator<Reading> {
  let [directory, rest] = ["/", typed];
  for (const name of namesOf(rest).slice(0, followLast ? undefined : -1)) {
    const next = child(directory, name);
    rest = relativeTo(child("/", name), rest);
    if ((await view.stat(next).catch(() => undefined))?.kind !== "symlink") {
      directory = next;
      continue;
    }
    yield { path: beneath(next, rest), link: next };
    directory = await view.resolve(next).catch(() => next);
  }
  yield { path: beneath(directory, rest) };
}
