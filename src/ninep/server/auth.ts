import { FsError } from "../../fs/error.ts";
import { newNonce, proofOf, sameProof, TOKEN_SIZE } from "../key.ts";
import { Fid, type FidContents } from "./fid.ts";

/** Who Tauth named. The Tattach that presents the fid must name the same. */
interface Claimed {
  readonly uname: string;
  readonly aname: string;
}

/** The server's side of the exchange in key.ts. A fid gets one try, and offsets play no part. */
export class AuthFid extends Fid implements FidContents {
  readonly #key: Uint8Array;
  readonly #claimed: Claimed;
  readonly #challenge = newNonce();
  #unread: Uint8Array = this.#challenge;
  #state: "waiting" | "proven" | "failed" = "waiting";

  constructor(key: Uint8Array, { uname, aname }: Claimed) {
    super();
    this.#key = key;
    this.#claimed = { uname, aname };
    this.contents = this;
  }

  admits({ uname, aname }: Claimed): boolean {
    return this.#state === "proven" && uname === this.#claimed.uname && aname === this.#claimed.aname;
  }

  async read(into: Uint8Array): Promise<number> {
    const piece = this.#unread.subarray(0, into.length);
    this.#unread = this.#unread.subarray(piece.length);
    into.set(piece);
    return piece.length;
  }

  async write(data: Uint8Array): Promise<number> {
    const nonce = data.subarray(0, TOKEN_SIZE);
    const expected = proofOf(this.#key, "client", this.#challenge, nonce);
    const proven = this.#state === "waiting" && sameProof(data.subarray(TOKEN_SIZE), expected);
    this.#state = proven ? "proven" : "failed";
    if (!proven) throw new FsError("EACCES", "authentication failed");
    this.#unread = proofOf(this.#key, "server", this.#challenge, nonce);
    return data.length;
  }
}
