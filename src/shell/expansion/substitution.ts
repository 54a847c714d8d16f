/** `` `{} ``, `<{}`, `>{}` and `<>{}`. */
import type { Block, Substitution } from "../../../grammar/syntax.ts";
import type { Frame } from "../interpreter/frame.ts";
import { checkRoomFor, runSubshell, statusOrThrow } from "../interpreter/subshell.ts";
import type { Words } from "../interpreter/variables.ts";
import { HostChannel } from "../io/host-channel.ts";
import { readText } from "../io/stream.ts";
import { checkListSize, MAX_LIST_WORDS } from "../limits.ts";

/** As in bash: high enough to stay clear of the numbers that scripts use. */
const FIRST_PIPE_DESCRIPTOR = 63;

export async function substitute(
  { sigil, body }: Substitution,
  frame: Frame,
  separators: string,
): Promise<Words> {
  checkRoomFor(1, frame);
  frame.job.markNeedsShell();
  if (sigil === "`") return split(await capture(body, frame), separators);
  return connect(body, frame, sigil);
}

async function capture(body: Block, frame: Frame): Promise<string> {
  const { reader, writer } = HostChannel.pipe();
  const finished = runSubshell(body, frame, { channels: new Map([[1, writer]]) });
  const text = await readText(reader).finally(() => reader.release().then(() => finished));
  frame.variables.status = statusOrThrow(await finished);
  return text;
}

/** A NUL always separates, since no argument can hold one. */
function split(text: string, separators: string): Words {
  const escaped = [...separators].map((separator) => `\\u{${separator.codePointAt(0)?.toString(16)}}`);
  const word = new RegExp(`[^\\0${escaped.join("")}]+`, "gu");
  // A text that could hold too many words is counted before any is made.
  if (text.length > 2 * MAX_LIST_WORDS) for (let count = 1; word.test(text); count++) checkListSize(count);
  return text.match(word) ?? [];
}

/**
 * Starts `body` on a pipe for each arrow, and names the other ends in that order. The command waits
 * for a `>{}` to take in all that it wrote.
 */
async function connect(body: Block, frame: Frame, arrows: string): Promise<Words> {
  const { descriptors, runtime } = frame;
  const pipes = await HostChannel.pipes(arrows.length);
  const ends = pipes.map(({ reader, writer }, index) =>
    arrows[index] === "<" ? { fd: 1, theirs: writer, ours: reader } : { fd: 0, theirs: reader, ours: writer },
  );
  const finished = runSubshell(body, frame, {
    channels: new Map(ends.map(({ fd, theirs }) => [fd, theirs])),
  });
  if (arrows === ">") {
    runtime.consumers.add(finished);
    finished.then(() => runtime.consumers.delete(finished));
    descriptors.afterClose(() => (ends[0]?.ours.isDisposed ? finished : undefined));
  }
  const names: string[] = [];
  for (const { ours } of ends) {
    let fd = FIRST_PIPE_DESCRIPTOR;
    while (descriptors.find(fd)) fd++;
    await descriptors.set(fd, ours);
    names.push(`/dev/fd/${fd}`);
  }
  return names;
}
