import { FsError, ignoreAbsence } from "../error.ts";
import type { Access, Changes, Handle, Stat } from "../tree.ts";
import { setattr } from "./attributes.ts";
import type { Inode } from "./inode.ts";
import { describe } from "./lookup.ts";
import type { CowState } from "./state.ts";
import { Transaction } from "./transaction.ts";

/** An open regular file. It has no `fd`, since a first write, or a commit, moves its bytes. */
export class CowHandle implements Handle {
  readonly #layer: CowState;
  readonly #inode: Inode;
  readonly #access: Access;
  #closed = false;

  /** Takes over one use of `inode`. */
  constructor(layer: CowState, inode: Inode, access: Access) {
    this.#layer = layer;
    this.#inode = inode;
    this.#access = access;
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    this.#allow(this.#access.read || !this.#access.write);
    return (await this.#bytes()).read(into, offset);
  }

  write(data: Uint8Array, offset: number): Promise<number> {
    return this.#layer.exclusively(async () => {
      this.#allow(this.#access.write);
      if (!this.#inode.stored) {
        await Transaction.run(this.#layer, async (draft) => draft.copyUp(await this.#take(draft)));
      }
      const bytes = await this.#bytes();
      return bytes.write(data, this.#access.append ? (await bytes.stat()).size : offset);
    });
  }

  async stat(): Promise<Stat> {
    this.#allow(true);
    return describe(this.#layer, this.#inode);
  }

  setattr(changes: Changes): Promise<void> {
    return this.#layer.exclusively(async () => {
      this.#allow(this.#access.write || this.#access.truncate || changes.size === undefined);
      await setattr(this.#layer, (draft) => this.#take(draft), changes);
    });
  }

  async sync(): Promise<void> {
    if (this.#inode.stored) await (await this.#bytes()).sync();
    await this.#layer.ledger.sync();
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await this.#layer.release(this.#inode);
  }

  #allow(allowed: boolean | undefined): void {
    if (this.#closed || !allowed) throw new FsError("EBADF");
  }

  #bytes(): Promise<Handle> {
    this.#allow(true);
    return this.#layer.contents.bytes(this.#inode);
  }

  /** If the source has since removed or replaced the file, it carries on without a name. */
  async #take(draft: Transaction): Promise<Inode> {
    const path = this.#layer.passingPath(this.#inode);
    if (path !== undefined) await draft.take(path).catch(ignoreAbsence);
    return this.#inode;
  }
}
