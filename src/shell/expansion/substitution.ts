/** `` `{} ``, `<{}` and `>{}`. */
import type { Block, Substitution } from "../../../grammar/syntax.ts";
import { fromBytes } from "../../fs/bytes.ts";
import type { Frame } from "../interpreter/frame.ts";
import { runSubshell, statusOrThrow } from "../interpreter/subshell.ts";
import type { Words } from "../interpreter/variables.ts";
import { HostChannel } from "../io/host-channel.ts";
import { chunksOf } from "../io/stream.ts";
import { checkListSize } from "../limits.ts";

/** As in bash: high enough to stay clear of the numbers that scripts use. */
const FIRST_PIPE_DESCRIPTOR = 63;

export async function substitute({ sigil, body }: Substitution, frame: Frame): Promise<Words> {
  frame.job.markNeedsShell();
  if (sigil === "`") return split(await capture(body, frame), frame.variables.get("ifs").join(""));
  return [await connect(body, frame, sigil)];
}

async function capture(body: Block, frame: Frame): Promise<string> {
  const { reader, writer } = HostChannel.pipe();
  const finished = runSubshell(body, frame, { channels: new Map([[1, writer]]) });
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of chunksOf(reader)) {
      size += chunk.length;
      checkListSize(0, size);
      chunks.push(Buffer.from(chunk));
    }
  } finally {
    await reader.release();
    await finished;
  }
  frame.variables.status = statusOrThrow(await finished);
  return fromBytes(Buffer.concat(chunks));
}

/** A NUL always separates, since no argument can hold one. */
function split(text: string, separators: string): Words {
  const escaped = [...separators].map((separator) => `\\u{${separator.codePointAt(0)?.toString(16)}}`);
  const words: string[] = [];
  for (const [word] of text.matchAll(new RegExp(`[^\\0${escaped.join("")}]+`, "gu"))) {
    checkListSize(words.push(word));
  }
  return words;
}

/** Starts `body` on a pipe, and names the other end. The command waits for a `>{}` to take in all that it wrote. */
async function connect(body: Block, frame: Frame, sigil: "<" | ">"): Promise<string> {
  const { descriptors, runtime } = frame;
  const { reader, writer } = HostChannel.pipe();
  const channels = new Map([sigil === "<" ? [1, writer] : [0, reader]]);
  const finished = runSubshell(body, frame, { channels });
  if (sigil === ">") {
    runtime.consumers.add(finished);
    finished.then(() => runtime.consumers.delete(finished));
    descriptors.afterClose(() => (writer.isDisposed ? finished : undefined));
  }
  let fd = FIRST_PIPE_DESCRIPTOR;
  while (descriptors.find(fd)) fd++;
  await descriptors.set(fd, sigil === "<" ? reader : writer);
  return `/dev/fd/${fd}`;
}
