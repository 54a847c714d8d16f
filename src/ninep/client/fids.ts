/**
 * Turns paths into fids of one attached tree, and frees them again. Every operation walks afresh
 * from the root: a fid that was kept would follow its file through another client's rename.
 */
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { unlessInterrupted } from "../../fs/async/race.ts";
import { FsError, hasCode } from "../../fs/error.ts";
import { checkPath, namesOf } from "../../fs/path.ts";
import type { Kind } from "../../fs/tree.ts";
import { MAXWELEM, NOFID } from "../wire/constants.ts";
import { malformed } from "../wire/cursor.ts";
import type { Qid } from "../wire/messages.ts";
import { kindOfQid } from "../wire/qid.ts";
import { IdPool } from "./id-pool.ts";
import type { Rpc } from "./rpc.ts";

/** A fid, and what its qid says of its file. */
interface Walked {
  readonly fid: number;
  readonly kind: Kind;
}

/** Throws if an operation is not for this kind of file. */
export type KindCheck = (kind: Kind) => void;

export const anyKind: KindCheck = () => {};

export const onlyDirectory: KindCheck = (kind) => {
  if (kind !== "directory") throw new FsError("ENOTDIR");
};

export class Fids {
  readonly #rpc: Rpc;
  readonly #numbers = new IdPool(NOFID);
  root: Walked = { fid: NOFID, kind: "directory" };

  constructor(rpc: Rpc) {
    this.#rpc = rpc;
  }

  /** Runs a request that makes a new fid. If it fails, the number is free again. */
  async claim<T>(make: (fid: number) => Promise<T>): Promise<T> {
    const fid = this.#numbers.take();
    try {
      return await make(fid);
    } catch (error) {
      this.#freeAfter(error, fid);
      throw error;
    }
  }

  /**
   * Walks to `path`, and runs `use` on the fid, which is the caller's to clunk if all goes well.
   * With the extension, `use` does not wait for the walk: such a server follows no link, so it
   * refuses by itself what `check` is there to prevent.
   */
  async keep<T>(path: string, check: KindCheck, use: (fid: number) => Promise<T>): Promise<T> {
    const names = namesOf(checkPath(path));
    if (names.length <= MAXWELEM) return this.#walk(this.root, names, check, use);
    const from = await this.#walkFar(names.slice(0, -MAXWELEM));
    return this.#walk(from, names.slice(-MAXWELEM), check, use).finally(() => this.discard(from.fid));
  }

  /** The same, and then clunks the fid. */
  async with<T>(path: string, check: KindCheck, use: (fid: number) => Promise<T>): Promise<T> {
    const [fid, result] = await this.keep(path, check, async (own) => [own, await use(own)] as const);
    this.discard(fid);
    return result;
  }

  async remove(path: string): Promise<void> {
    // Tremove frees the fid even when it fails, so its failure must not make `keep` clunk it.
    const [fid, [outcome]] = await this.keep(
      path,
      anyKind,
      async (own) =>
        [own, await Promise.allSettled([this.#rpc.call({ type: "Tremove", fid: own })])] as const,
    );
    const error = outcome.status === "rejected" ? outcome.reason : undefined;
    this.#freeAfter(error, fid);
    if (error) throw error;
  }

  /** Waits for the reply, which may tell of a failure. The fid is free either way. */
  async clunk(fid: number): Promise<void> {
    try {
      const { flushed } = this.#rpc;
      if (flushed) await unlessInterrupted(flushed);
      await this.#rpc.call({ type: "Tclunk", fid });
    } catch (error) {
      this.#freeAfter(error, fid);
      throw error;
    }
    this.#numbers.give(fid);
  }

  /** Clunks without waiting for the reply. */
  discard(fid: number): void {
    const clunk = (): Promise<unknown> => this.#rpc.call({ type: "Tclunk", fid });
    const free = (): void => this.#numbers.give(fid);
    uninterruptibly(() => (this.#rpc.flushed?.then(clunk) ?? clunk()).then(free, free));
  }

  /** For a fid that the server does not have, unless the request was interrupted. */
  #freeAfter(error: unknown, fid: number): void {
    if (hasCode(error, "EINTR")) this.discard(fid);
    else this.#numbers.give(fid);
  }

  async #walkFar(names: string[]): Promise<Walked> {
    const path = `/${names.join("/")}`;
    return { fid: await this.keep(path, onlyDirectory, async (fid) => fid), kind: "directory" };
  }

  async #walk<T>(
    from: Walked,
    wnames: string[],
    check: KindCheck,
    use: (fid: number) => Promise<T>,
  ): Promise<T> {
    if (wnames.length > 0) onlyDirectory(from.kind);
    const newfid = this.#numbers.take();
    let isMade = false;
    const walking = this.#rpc
      .call({ type: "Twalk", fid: from.fid, newfid, wnames })
      .then(async ({ wqids }) => {
        if (wqids.length > wnames.length) throw this.#rpc.fail(malformed("more qids than names"));
        if (wqids.length < wnames.length) await this.#explain(from, wnames, wqids);
        isMade = true;
        // Some servers walk through a symbolic link. Its qid gives that away, and the walk is refused.
        const kinds = wqids.map(kindOfQid);
        const kind = kinds.pop() ?? from.kind;
        kinds.forEach(onlyDirectory);
        check(kind);
      });
    try {
      return (await this.#rpc.inOrder(walking, () => use(newfid)))[1];
    } catch (error) {
      if (isMade) this.discard(newfid);
      else this.#freeAfter(error, newfid);
      throw error;
    }
  }

  /** A walk that stops short gives no reason, and a union must tell a missing file from a fault. */
  async #explain(from: Walked, wnames: string[], wqids: Qid[]): Promise<never> {
    wqids.map(kindOfQid).forEach(onlyDirectory);
    if (wqids.length > 0) {
      const failing = wnames.slice(wqids.length, wqids.length + 1);
      const parent = await this.#walk(from, wnames.slice(0, wqids.length), onlyDirectory, async (fid) => {
        await this.#walk({ fid, kind: "directory" }, failing, anyKind, async (late) => late).then((late) =>
          this.discard(late),
        );
        return fid;
      });
      this.discard(parent);
    }
    throw new FsError("ENOENT");
  }
}
