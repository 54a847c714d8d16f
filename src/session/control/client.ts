/** Talking to a running session, over its socket. */

import { Mutex } from "../../fs/async/mutex.ts";
import { FsError } from "../../fs/error.ts";
import { readFile } from "../../fs/io/files.ts";
import { RemoteTree } from "../../ninep/client/remote-tree.ts";
import type { Identity } from "../state/format.ts";
import { CONTROL } from "./files.ts";
import { receive, send } from "./json-lines.ts";
import type { ClientMessage, ClientStreams, RunRequest, SessionMessage } from "./run.ts";

export type SessionAddress = Pick<Identity, "socket">;

/** A session answers from its event loop, so this much silence means that it is stopped or stuck. */
const PATIENCE_MS = 4000;
const INPUT_PIECE = 64 * 1024;

/** 9P2000.u is the one dialect whose errors carry both a number and the whole reason. */
export const dialSession = ({ socket }: SessionAddress, attachName: string = CONTROL): Promise<RemoteTree> =>
  RemoteTree.connect(
    { address: { kind: "unix", path: socket }, attachName },
    { dialect: "9P2000.u", timeout: PATIENCE_MS },
  );

export async function withControl<T>(
  session: SessionAddress,
  use: (control: RemoteTree) => Promise<T>,
): Promise<T> {
  const control = await dialSession(session);
  try {
    return await use(control);
  } finally {
    control.close();
  }
}

export const readJson = async <T>(control: RemoteTree, path: string): Promise<T> =>
  JSON.parse((await readFile(control, path)).toString()) as T;

/** Runs `request` inside the session, and gives its exit code. If this process ends first, so does the command. */
export function runInSession(
  session: SessionAddress,
  request: RunRequest,
  streams: Omit<ClientStreams, "signal">,
): Promise<number> {
  return withControl(session, async (control) => {
    const file = await control.open("/run", { read: true, write: true });
    const mutex = new Mutex();
    const tell = (message: ClientMessage): Promise<void> => mutex.runExclusive(() => send(file, message));
    const passInput = async (): Promise<void> => {
      const piece = Buffer.allocUnsafe(INPUT_PIECE);
      await tell({ input: piece.toString("base64", 0, await streams.read(piece).catch(() => 0)) });
    };
    try {
      await tell({ order: request });
      for await (const message of receive<SessionMessage>(file)) {
        if ("exit" in message) return message.exit;
        if ("output" in message) await streams.write(message.stream, Buffer.from(message.output, "base64"));
        else passInput().catch(() => {});
      }
      throw new FsError("ECONNRESET", "the session ended first");
    } finally {
      await file.close().catch(() => {});
    }
  });
}
