/** Makes connections to one server, as often as they are needed. */
import { FsError, hasCode } from "../../fs/error.ts";
import { Volume } from "../../fs/volume.ts";
import type { RemoteSource } from "../source.ts";
import { formatAddress } from "../transport/address.ts";
import type { Channel } from "../transport/channel.ts";
import { type DialOptions, dial, readHostFile } from "../transport/dial.ts";
import { DIALECTS, type Dialect } from "../wire/constants.ts";
import { AttachedTree } from "./attached-tree.ts";
import { attach, negotiate } from "./handshake.ts";
import { ConnectionLost, Rpc } from "./rpc.ts";

const DEFAULT_TIMEOUT_MS = 10_000;

export interface ConnectOptions extends DialOptions {
  /** The host path of the key that this client and the server share. */
  readonly keyFile?: string | undefined;
  /** Milliseconds of silence after which the server counts as dead; 0 waits for ever. */
  readonly timeout?: number | undefined;
  /** Attach as the user `none`. */
  readonly anonymous?: boolean | undefined;
  /** Speak only this dialect. */
  readonly dialect?: Dialect | undefined;
  /** The largest message to offer. */
  readonly msize?: number | undefined;
  /** Gives the channel, in place of dialling the address. */
  readonly dial?: (() => Promise<Channel>) | undefined;
}

export class Connector {
  readonly name: string;
  readonly #source: RemoteSource;
  readonly #options: ConnectOptions;
  readonly timeout: number;
  readonly #volume = new Volume();

  constructor(source: RemoteSource, options: ConnectOptions) {
    this.name = formatAddress(source.address);
    this.#source = source;
    this.#options = options;
    this.timeout = options.timeout ?? DEFAULT_TIMEOUT_MS;
  }

  /** Gives up when `signal` aborts. Every failure names the server. */
  async connect(signal: AbortSignal, attended: boolean): Promise<AttachedTree> {
    let rpc: Rpc | undefined;
    const hangUp = (): void => void rpc?.fail(new FsError("EINTR", "interrupted"));
    signal.addEventListener("abort", hangUp);
    try {
      const key = await this.#readKey();
      for (let offers = this.#offers(); ; offers = offers.slice(1)) {
        rpc = new Rpc(await this.#dial(signal, attended), this.name, this.timeout);
        if (signal.aborted) hangUp();
        if (await this.#agree(rpc, offers)) break;
      }
      return new AttachedTree(
        await attach(rpc, this.#source.attachName, key, this.#volume, this.#options.anonymous === true),
      );
    } catch (error) {
      hangUp();
      if (error instanceof ConnectionLost) throw error;
      const { code, message } = FsError.from(error);
      throw new FsError(code, `${this.name}: ${message}`);
    } finally {
      signal.removeEventListener("abort", hangUp);
    }
  }

  #offers(): readonly Dialect[] {
    return this.#options.dialect ? [this.#options.dialect] : DIALECTS;
  }

  /** False if the server hung up on a dialect that it does not know, and is worth another call. */
  async #agree(rpc: Rpc, offers: readonly Dialect[]): Promise<boolean> {
    try {
      await negotiate(rpc, offers, this.#options.msize);
      return true;
    } catch (error) {
      const { kind } = this.#source.address;
      if (!hasCode(error, "ECONNRESET") || kind === "exec") throw error;
      if (offers.length > 1) return false;
      const hint = kind === "tls" ? "; it may want a client certificate that it trusts" : "";
      throw new FsError(error.code, `the server hung up without a word of 9P${hint}`);
    }
  }

  async #readKey(): Promise<Uint8Array | undefined> {
    const { keyFile } = this.#options;
    return keyFile === undefined ? undefined : (await import("../key.ts")).keyOf(await readHostFile(keyFile));
  }

  async #dial(signal: AbortSignal, attended: boolean): Promise<Channel> {
    if (this.#options.dial) return this.#options.dial();
    const late = new AbortController();
    const timedOut = new FsError("ETIMEDOUT", `no answer in ${this.timeout / 1000} s`);
    const timer = this.timeout > 0 ? setTimeout(() => late.abort(timedOut), this.timeout) : undefined;
    try {
      return await dial(
        this.#source.address,
        { ...this.#options, attended },
        AbortSignal.any([signal, late.signal]),
      );
    } finally {
      clearTimeout(timer);
    }
  }
}
