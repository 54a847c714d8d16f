/** The work of `rm`. */
import { about, FsError, hasCode } from "../../fs/error.ts";
import { host } from "../../fs/host/index.ts";
import type { Kind } from "../../fs/tree.ts";
import type { Call } from "../framework/builtin.ts";
import { confirm, quoted } from "./messages.ts";
import { attempt, attemptEach, endsInDots, existing, lookUpToChange } from "./operand.ts";
import { type Removal, RemovalPlanner } from "./removal-plan.ts";

export interface RemoveFlags {
  readonly recursive?: boolean;
  readonly dir?: boolean;
  readonly force?: boolean;
  readonly interactive?: boolean;
  readonly "ask-once"?: boolean;
  readonly verbose?: boolean;
  readonly "one-file-system"?: boolean;
}

const KIND_NAMES: Readonly<Record<Kind, string>> = {
  file: "regular file",
  directory: "directory",
  symlink: "symbolic link",
  fifo: "fifo",
  socket: "socket",
  character: "character special file",
  block: "block special file",
};

/** `-I` asks when there are more operands than this. */
const FEW = 3;

export class Remover {
  readonly #call: Call;
  readonly #flags: RemoveFlags;
  #planner: RemovalPlanner | undefined;

  constructor(call: Call, flags: RemoveFlags) {
    this.#call = call;
    this.#flags = flags;
  }

  async removeAll(operands: readonly string[]): Promise<void> {
    const { "ask-once": asksOnce, recursive, force } = this.#flags;
    if (asksOnce && (recursive || operands.length > FEW)) {
      const what = `${operands.length} argument${operands.length === 1 ? "" : "s"}`;
      if (!(await confirm(this.#call, `rm: remove ${what}${recursive ? " recursively" : ""}`))) return;
    }
    for (const operand of operands) {
      await attempt(this.#call, async () => {
        const removal = await this.plan(operand).catch((error: unknown) => {
          if (!force || !hasCode(error, "ENOENT", "ENOTDIR")) throw error;
        });
        if (removal) await this.#remove(removal);
      });
    }
  }

  /** Every guard is here, and nothing is changed. */
  async plan(operand: string): Promise<Removal> {
    const { recursive, dir, "one-file-system": skipsMounts } = this.#flags;
    if (endsInDots(operand)) throw new FsError("EINVAL", "refusing to remove . or ..", operand);
    const found = existing(await lookUpToChange(this.#call, operand, false));
    const { kind, id } = found.stat;
    if (kind !== "directory") return { ...found, kind };
    const roots = [await this.#call.view.stat("/"), await host.stat("/")];
    if (roots.some((root) => root.id === id))
      throw new FsError("EPERM", "refusing to remove the root", operand);
    if (!recursive && !dir) throw new FsError("EISDIR").at(operand);
    if (!recursive) return { ...found, kind, entries: [] };
    this.#planner ??= new RemovalPlanner(this.#call, "removed", skipsMounts);
    return this.#planner.plan(found);
  }

  /** Says whether all of it went. A directory is left without further complaint if an entry had to be. */
  async #remove(removal: Removal): Promise<boolean> {
    const { shown, kind, entries = [] } = removal;
    const { interactive, verbose } = this.#flags;
    const call = this.#call;
    if (removal.isMountPoint) throw new FsError("EBUSY", "is a mount point, so it was left alone", shown);
    if (entries.length > 0) {
      if (interactive && !(await confirm(call, `rm: descend into directory ${quoted(shown)}`))) return false;
      if (!(await attemptEach(call, entries, (entry) => this.#remove(entry)))) return false;
    }
    if (interactive && !(await confirm(call, `rm: remove ${KIND_NAMES[kind]} ${quoted(shown)}`)))
      return false;
    try {
      await call.view.remove(removal.path);
    } catch (error) {
      if (hasCode(error, "ENOENT")) return true;
      // What kept a directory from being listed is the cause, not that it is still full.
      if (kind === "directory" && !removal.entries) await about(shown, call.view.list(removal.path));
      throw error instanceof FsError ? error.at(shown) : error;
    }
    if (verbose)
      await call.stdout.write(`removed ${kind === "directory" ? "directory " : ""}${quoted(shown)}\n`);
    return true;
  }
}
