/** From a bare channel to an attached tree: version, authentication, attach. */
import { FsError, hasCode } from "../../fs/error.ts";
import type { Volume } from "../../fs/volume.ts";
import { ownName } from "../user.ts";
import { DIALECTS, type Dialect, MAX_MSIZE, MIN_MSIZE, NOFID } from "../wire/constants.ts";
import { kindOfQid } from "../wire/qid.ts";
import type { Attachment } from "./dialect.ts";
import { Fids } from "./fids.ts";
import { ConnectionLost, type Rpc } from "./rpc.ts";
import { readOnce, writeOnce } from "./transfer.ts";

/** Who attaches to what. */
interface Credentials {
  readonly uname: string;
  readonly nuname: number | undefined;
  readonly aname: string;
}

/**
 * Offers each dialect in turn. An answer of 9P2000 to 9P2000.L does not rule out 9P2000.u, so an
 * answer is taken only once nothing better is left to offer.
 */
export async function negotiate(
  rpc: Rpc,
  offers: readonly Dialect[],
  msize: number = MAX_MSIZE,
): Promise<void> {
  for (const [index, version] of offers.entries()) {
    const reply = await rpc.call({ type: "Tversion", msize, version }).catch(unlessLost);
    const dialect = DIALECTS.find((each) => each === reply?.version);
    if (!reply || !dialect || (dialect !== version && dialect !== offers[index + 1])) continue;
    if (reply.msize < MIN_MSIZE) throw new FsError("EPROTO", `the server's msize is only ${reply.msize}`);
    rpc.negotiated = { dialect, msize: Math.min(reply.msize, msize) };
    return;
  }
  throw new FsError("EPROTO", `the server does not speak ${offers.join(" or ")}`);
}

export async function attach(
  rpc: Rpc,
  aname: string,
  key: Uint8Array | undefined,
  volume: Volume,
  isAnonymous: boolean,
): Promise<Attachment> {
  const fids = new Fids(rpc);
  const credentials = isAnonymous
    ? { uname: "none", nuname: undefined, aname }
    : { uname: ownName(), nuname: process.getuid?.(), aname };
  const afid = key ? await fids.claim((fid) => authenticate(rpc, fid, credentials, key)) : NOFID;
  try {
    fids.root = await fids.claim(async (fid) => {
      const { qid } = await rpc.call({ type: "Tattach", fid, afid, ...credentials });
      return { fid, kind: kindOfQid(qid) };
    });
  } catch (error) {
    throw await explainRefusal({ rpc, fids, volume }, credentials, error, key !== undefined);
  }
  if (key) fids.discard(afid);
  return { rpc, fids, volume };
}

/** The client's side of the exchange in key.ts. */
async function authenticate(
  rpc: Rpc,
  afid: number,
  credentials: Credentials,
  key: Uint8Array,
): Promise<number> {
  const { newNonce, proofOf, sameProof, TOKEN_SIZE } = await import("../key.ts");
  const readToken = async (offset: number): Promise<Uint8Array> => {
    const token = new Uint8Array(TOKEN_SIZE);
    return token.subarray(0, await readOnce(rpc, afid, token, offset));
  };
  if (!(await rpc.call({ type: "Tauth", afid, ...credentials }).catch(unlessLost))) {
    throw new FsError("EACCES", "the server has no key, so it cannot prove who it is");
  }
  const challenge = await readToken(0);
  if (challenge.length !== TOKEN_SIZE) throw new FsError("EACCES", "the server authenticates in another way");
  const nonce = newNonce();
  const answer = Buffer.concat([nonce, proofOf(key, "client", challenge, nonce)]);
  if (!(await writeOnce(rpc, afid, answer, 0).catch(unlessLost))) {
    throw new FsError("EACCES", "authentication failed: the server has another key");
  }
  if (!sameProof(await readToken(TOKEN_SIZE), proofOf(key, "server", challenge, nonce))) {
    throw new FsError("EACCES", "authentication failed: the server could not prove that it has the key");
  }
  return afid;
}

async function explainRefusal(
  { rpc, fids }: Attachment,
  credentials: Credentials,
  error: unknown,
  hasKey: boolean,
): Promise<unknown> {
  if (error instanceof ConnectionLost) return error;
  if (!hasKey && hasCode(error, "EACCES", "EPERM")) {
    const asksForKey = await fids
      .claim((afid) => rpc.call({ type: "Tauth", afid, ...credentials }))
      .catch(() => undefined);
    if (asksForKey) return new FsError("EACCES", "authentication required: the server asks for a key");
  }
  const { code, reason } = FsError.from(error);
  return new FsError(code, `cannot attach to '${credentials.aname}': ${reason}`);
}

/** For `.catch`: the server's refusal becomes undefined. */
function unlessLost(error: unknown): undefined {
  if (error instanceof ConnectionLost) throw error;
  return undefined;
}
