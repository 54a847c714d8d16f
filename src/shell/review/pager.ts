/** Sends output that would scroll off a terminal through the user's pager. */
import { toBytes } from "../../fs/bytes.ts";
import { Namespace } from "../../namespace/namespace.ts";
import type { Call } from "../framework/builtin.ts";
import { findProgram } from "../interpreter/lookup.ts";
import { runProgram } from "../interpreter/program.ts";
import { closeCopy, copyOf } from "../interpreter/subshell.ts";
import { type ChannelReader, EmbedderChannel } from "../io/channel.ts";

export interface Pager {
  readonly argv: readonly string[];
  /** The value for `$LESS`, with which less shows colours. */
  readonly less: string;
}

/** Undefined if the user wants none, or it is not installed. It is the host's, since a layer may have changed the view's. */
export async function findPager(variable: (name: string) => string | undefined): Promise<Pager | undefined> {
  const command = (variable("PAGER") ?? "less").trim();
  if (command === "" || command === "cat" || variable("TERM") === "dumb") return undefined;
  const path = (variable("PATH") ?? "").split(":").filter((directory) => directory.startsWith("/"));
  const argv = /^[\w./-]+$/.test(command) ? [command] : ["/bin/sh", "-c", command];
  const file = await findProgram({ namespace: Namespace.HOST, cwd: "/", path }, argv[0] ?? "").catch(
    () => {},
  );
  return file ? { argv: argv.with(0, file), less: `-R ${variable("LESS") ?? "-FX"}` } : undefined;
}

/** The rows that `text` takes on a terminal that is `columns` wide. */
export const rowsOf = (text: string, columns: number): number =>
  text
    .split("\n")
    .slice(0, -1)
    .reduce((sum, line) => sum + Math.max(1, Math.ceil(Bun.stringWidth(line) / columns)), 0);

export async function page(call: Call, text: AsyncGenerator<string>): Promise<void> {
  const { stdout, frame } = call;
  const { rows, columns } = stdout;
  const mayPage = rows !== undefined && frame.job.isForeground && !frame.scope.isConfined;
  const pager = mayPage ? await findPager((name) => variableText(call, name)) : undefined;
  let start = "";
  let height = 0;
  for await (const piece of text) {
    if (!pager) {
      if (piece !== "") await stdout.write(piece);
      continue;
    }
    start += piece;
    height += rowsOf(piece, columns ?? 1);
    if (height >= (rows ?? 0)) return await runPager(call, pager, readerOf(start, text));
  }
  if (start !== "") await stdout.write(start);
}

function variableText(call: Call, name: string): string | undefined {
  const words = call.variable(name);
  return words.length > 0 ? words.join(" ") : undefined;
}

function readerOf(start: string, rest: AsyncGenerator<string>): ChannelReader {
  let unread = toBytes(start);
  return {
    async read(into) {
      while (unread.length === 0) {
        const { value, done } = await rest.next();
        if (done) return 0;
        unread = toBytes(value);
      }
      const count = unread.copy(into);
      unread = unread.subarray(count);
      return count;
    },
  };
}

async function runPager(call: Call, { argv, less }: Pager, input: ChannelReader): Promise<void> {
  const frame = copyOf(call.frame);
  try {
    // The current directory may exist only in the view.
    frame.scope.cwd = "/";
    frame.variables.set("LESS", [less]);
    await frame.descriptors.set(0, new EmbedderChannel(input));
    await runProgram(argv, frame, call.span, { onHost: true });
  } finally {
    await closeCopy(frame, call.frame);
  }
}
