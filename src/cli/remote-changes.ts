/** `frg changes` on a terminal, for a session that runs elsewhere and so cannot draw, colour or page. */
import { isatty } from "node:tty";
import { printable, toBytes } from "../fs/bytes.ts";
import { FsError } from "../fs/error.ts";
import { withoutLauncherVariables } from "../fs/io/environment.ts";
import { Namespace } from "../namespace/namespace.ts";
import { dialSession, type SessionAddress } from "../session/control/client.ts";
import { palette, wantsColour } from "../shell/palette.ts";
import { colouredPatch } from "../shell/review/colours.ts";
import { findPager, rowsOf } from "../shell/review/pager.ts";
import { print, workingDirectory, write } from "./invocation.ts";
import { capture, type RemoteSelection, remoteReview } from "./remote-review.ts";

const variable = (name: string): string | undefined => process.env[name];

export async function reviewRemotely(
  session: SessionAddress,
  selection: Omit<RemoteSelection, "cwd">,
): Promise<number> {
  if (!isatty(0)) throw new FsError("ENOTTY", "-i needs a terminal; --stat and -p do not");
  const { showReview } = await import("../tui/review/review.ts");
  const cwd = workingDirectory();
  const review = remoteReview(session, await dialSession(session, "/"), { ...selection, cwd });
  await showReview(review, { title: "changes", cwd: await Namespace.HOST.resolve(cwd), variable });
  return 0;
}

/** `words` is the whole command. */
export async function printRemotely(
  session: SessionAddress,
  words: readonly string[],
  isPatch: boolean,
): Promise<number> {
  const { code, stdout, stderr } = await capture(session, workingDirectory(), words);
  const lines = stdout.split("\n");
  const text = (isPatch ? colouredPatch(lines, palette(wantsColour(variable))) : lines.map(printable)).join(
    "\n",
  );
  const { rows, columns } = process.stdout;
  const pager = rows > 0 && rowsOf(text, columns) >= rows ? await findPager(variable) : undefined;
  if (!pager) print(text);
  else {
    // Ctrl-C is the pager's to handle.
    process.on("SIGINT", () => {});
    const env = { ...withoutLauncherVariables(process.env), LESS: pager.less };
    await Bun.spawn([...pager.argv], {
      cwd: "/",
      env,
      stdin: toBytes(text),
      stdout: "inherit",
      stderr: "inherit",
    }).exited;
  }
  write(2, stderr.replace(/[^\n]+/g, printable));
  return code;
}
