/** Turns paths into fids of one attached tree, and frees them again. */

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
export interface Walked {
  readonly fid: number;
  readonly kind: Kind;
}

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
      // An interrupted request may yet have made the fid.
      if (hasCode(error, "EINTR")) this.discard(fid);
      else this.#numbers.give(fid);
      throw error;
    }
  }

  /** The caller clunks the fid. */
  async walk(path: string): Promise<Walked> {
    const names = namesOf(checkPath(path));
    let walked = await this.#walkFrom(this.root, names.slice(0, MAXWELEM));
    for (let start = MAXWELEM; start < names.length; start += MAXWELEM) {
      const from = walked;
      walked = await this.#walkFrom(from, names.slice(start, start + MAXWELEM)).finally(() =>
        this.discard(from.fid),
      );
    }
    return walked;
  }

  async with<T>(path: string, use: (walked: Walked) => Promise<T>): Promise<T> {
    const walked = await this.walk(path);
    try {
      return await use(walked);
    } finally {
      this.discard(walked.fid);
    }
  }

  withDirectory<T>(path: string, use: (fid: number) => Promise<T>): Promise<T> {
    return this.with(path, async (walked) => use(checkDirectory(walked).fid));
  }

  /** Tclunk and Tremove free the fid even when they fail. */
  async release(type: "Tclunk" | "Tremove", fid: number): Promise<void> {
    try {
      const { flushed } = this.#rpc;
      if (flushed) await unlessInterrupted(flushed);
      await this.#rpc.call({ type, fid });
    } catch (error) {
      if (hasCode(error, "EINTR")) this.discard(fid);
      else this.#numbers.give(fid);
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

  /** Some servers walk through a symbolic link. Its qid gives that away, and the walk is refused. */
  async #walkFrom(from: Walked, wnames: string[]): Promise<Walked> {
    if (wnames.length > 0) checkDirectory(from);
    const { newfid, wqids } = await this.claim(async (newfid) => {
      const { wqids } = await this.#rpc.call({ type: "Twalk", fid: from.fid, newfid, wnames });
      if (wqids.length > wnames.length) throw this.#rpc.fail(malformed("more qids than names"));
      if (wqids.length < wnames.length) await this.#explain(from, wnames, wqids);
      return { newfid, wqids };
    });
    const kinds = wqids.map(kindOfQid);
    const kind = kinds.pop() ?? from.kind;
    if (kinds.every((each) => each === "directory")) return { fid: newfid, kind };
    this.discard(newfid);
    throw new FsError("ENOTDIR");
  }

  /** A walk that stops short gives no reason, and a union must tell a missing file from a fault. */
  async #explain(from: Walked, wnames: string[], wqids: Qid[]): Promise<never> {
    if (wqids.some((qid) => kindOfQid(qid) !== "directory")) throw new FsError("ENOTDIR");
    if (wqids.length > 0) {
      const { fid, kind } = await this.#walkFrom(from, wnames.slice(0, wqids.length));
      const failing = wnames.slice(wqids.length, wqids.length + 1);
      this.discard((await this.#walkFrom({ fid, kind }, failing).finally(() => this.discard(fid))).fid);
    }
    throw new FsError("ENOENT");
  }
}

export function checkDirectory(walked: Walked): Walked {
  if (walked.kind !== "directory") throw new FsError("ENOTDIR");
  return walked;
}
