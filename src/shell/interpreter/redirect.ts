import type { Command, Redirection } from "../../../grammar/syntax.ts";
import { uninterruptibly } from "../../fs/async/interrupt.ts";
import { FsError } from "../../fs/error.ts";
import { hint, lookalikeIn, report } from "../diagnostics/report.ts";
import { warnOfDotDot } from "../diagnostics/warnings.ts";
import { expandArguments, expandHere, single } from "../expansion/expand.ts";
import type { Channel } from "../io/channel.ts";
import { Descriptors } from "../io/descriptors.ts";
import { HostChannel } from "../io/host-channel.ts";
import { openChannel } from "../io/open.ts";
import type { OpenMode } from "../io/stream.ts";
import { FAILURE, isSuccess } from "../status.ts";
import { Abort } from "../unwind.ts";
import type { Frame } from "./frame.ts";

const MODES = { "<": "read", ">": "write", ">>": "append", "<>": "update" } as const;

/** The caller releases the result. */
export function openFile({ scope, descriptors, job }: Frame, name: string, mode: OpenMode): Promise<Channel> {
  const onWait = (): void => job.markNeedsShell();
  const { view, cwd, umask } = scope;
  return openChannel({ namespace: view.current, cwd, umask, descriptors, onWait }, name, mode);
}

/** Gives `work` a layer for its redirections and substitutions. A file that fails to close fails the command. */
export async function withOwnDescriptors(
  command: Command,
  frame: Frame,
  work: (frame: Frame) => Promise<void>,
): Promise<void> {
  const descriptors = new Descriptors(frame.descriptors);
  try {
    await work({ ...frame, descriptors });
  } finally {
    await descriptors.close().catch(async (error: unknown) => {
      await report(frame, command, error);
      if (isSuccess(frame.variables.status)) frame.variables.status = FAILURE;
    });
  }
}

/**
 * Applies redirections from left to right, and returns whether all worked. As in rc a failure
 * ends a script, though here not when the command is tested.
 */
export async function redirect(
  command: Command & { readonly redirections: readonly Redirection[] },
  frame: Frame,
  { isEssential = false, lasts = false } = {},
): Promise<boolean> {
  for (const redirection of command.redirections) {
    try {
      await frame.descriptors.set(redirection.fd, await channelFor(redirection, frame));
    } catch (error) {
      frame.job.throwIfEnded();
      if (!(error instanceof FsError)) throw error;
      await report(frame, redirection, error, hint(lookalikeIn(frame.source, redirection)));
      frame.variables.status = FAILURE;
      if (frame.isScript) throw new Abort(FAILURE, { testable: true, spreads: isEssential });
      return false;
    }
  }
  // A subshell lets go of what it has redirected away, or `{server >log &} | cat` would never end.
  if (lasts || frame.sole === command) await frame.descriptors.keep(command.redirections.map(({ fd }) => fd));
  return true;
}

async function channelFor(redirection: Redirection, frame: Frame): Promise<Channel | undefined> {
  switch (redirection.kind) {
    case "file": {
      const name = single(
        await expandArguments([redirection.target], frame),
        `the file after ${redirection.operator}`,
      );
      if (name.includes("..")) await warnOfDotDot([redirection.operator, name], frame, redirection);
      return openFile(frame, name, MODES[redirection.operator]);
    }
    case "duplicate":
      return redirection.from === undefined ? undefined : frame.descriptors.get(redirection.from).retain();
    case "here":
      return pipeFrom(await expandHere(redirection, frame));
  }
}

/** A command need not read all of its here document, so a broken pipe is no failure. */
function pipeFrom(text: string): Channel {
  const { reader, writer } = HostChannel.pipe();
  uninterruptibly(() => writer.print(text))
    .finally(() => writer.release())
    .catch(() => {});
  return reader;
}
