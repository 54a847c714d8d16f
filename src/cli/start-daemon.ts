/** Starts a background session. The request goes in on standard input, and its reports come out on standard output. */
import { type ErrorCode, FsError } from "../fs/error.ts";
import { offerTerminal } from "../ninep/prompt/relay.ts";
import { LineSplitter } from "../session/control/json-lines.ts";
import { jsonLine } from "../session/state/format.ts";
import { warn } from "./invocation.ts";

export type DaemonRequest =
  | { readonly root: string; readonly words: readonly string[]; readonly cwd: string }
  | { readonly recover: string; readonly force: boolean };

export type DaemonReport =
  | { readonly warning: string }
  | { readonly ready: string }
  | { readonly code: ErrorCode; readonly failure: string };

/** A compiled frg is its own runtime; otherwise Bun needs its flags and our entry point again. */
export const ownCommand = (): string[] =>
  Bun.isStandaloneExecutable
    ? [process.execPath]
    : [process.execPath, ...process.execArgv, ...process.argv.slice(1, 2)];

/** Gives the session's id once its mount is ready. After a failure the process has gone, and left nothing. */
export async function startDaemon(request: DaemonRequest): Promise<string> {
  using terminal = await offerTerminal();
  const daemon = Bun.spawn([...ownCommand(), "--background-session"], {
    detached: true,
    stdin: Buffer.from(jsonLine({ ...request, terminal: terminal?.socket })),
    stdout: "pipe",
    stderr: "ignore",
  });
  const splitter = new LineSplitter<DaemonReport>();
  for await (const data of daemon.stdout) {
    for (const report of splitter.feed(Buffer.from(data))) {
      if ("ready" in report) return report.ready;
      if ("warning" in report) warn(report.warning);
      else throw await daemon.exited.then(() => new FsError(report.code, report.failure));
    }
  }
  throw new FsError("EIO", `the background session ended as it started, with status ${await daemon.exited}`);
}
