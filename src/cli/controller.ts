/** Lends a session the shell's language, for the commands that come over its socket. */
import { literalCommands } from "../../grammar/index.ts";
import { FsError } from "../fs/error.ts";
import { promptingAt } from "../ninep/prompt/relay.ts";
import { apply } from "../session/apply.ts";
import type { Controller } from "../session/control/controlled.ts";
import type { ClientStreams, RunRequest } from "../session/control/run.ts";
import type { Session } from "../session/session.ts";
import { requestOf } from "../shell/preview.ts";
import { Shell } from "../shell/shell.ts";
import { runScript } from "./script.ts";

/** `dismiss` ends the session, and lets its uncommitted changes go. */
export const controllerOf = (session: Session, dismiss: () => void): Controller => ({
  run: (request, streams) => run(session, request, streams),
  async execute(text) {
    for (const words of asFsError("", () => literalCommands(text))) {
      if (words[0] === "exit") exit(session, words, dismiss);
      else await change(session, words);
    }
  },
});

/** Makes a syntax or usage error one that 9P can carry. */
function asFsError<T>(prefix: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof FsError ? error : new FsError("EINVAL", prefix + FsError.from(error).message);
  }
}

async function change(session: Session, words: string[]): Promise<void> {
  const prefix = `${words[0]}: `;
  const request = asFsError(prefix, () => requestOf(words, session.directory));
  if (!request)
    throw new FsError("EINVAL", `${prefix}ctl takes bind, mount, ramfs, hide, unmount, undo and exit`);
  await apply(session, session.view, request).catch((error: unknown) => {
    const { code, message } = FsError.from(error);
    if (!request.quiet) throw new FsError(code, prefix + message);
  });
}

function exit(session: Session, [, flag, extra]: string[], dismiss: () => void): void {
  const isForced = flag === "-f" || flag === "--force";
  if (extra !== undefined || (flag !== undefined && !isForced))
    throw new FsError("EINVAL", "usage: exit [--force]");
  const refusal = isForced ? undefined : session.cowStores.refusal();
  if (refusal) throw new FsError("EBUSY", refusal);
  dismiss();
}

async function run(
  session: Session,
  request: RunRequest,
  { read, write, signal }: ClientStreams,
): Promise<number> {
  const streams = {
    stdin: { read },
    stdout: { write: (data: Uint8Array) => write(1, data) },
    stderr: { write: (data: Uint8Array) => write(2, data) },
  };
  const shell = new Shell({ ...request, session, name: request.file, streams, interactive: false });
  const abandon = (): void => shell.terminate("SIGTERM");
  signal.addEventListener("abort", abandon);
  try {
    await promptingAt(request.terminal, () => runScript(shell, request));
    return await shell.close();
  } finally {
    signal.removeEventListener("abort", abandon);
  }
}
