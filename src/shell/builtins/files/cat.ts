import { FsError } from "../../../fs/error.ts";
import { attempt, readerOf } from "../../files/operand.ts";
import { lookAlike } from "../../files/same-file.ts";
import { type Call, defineBuiltin } from "../../framework/builtin.ts";
import { copy, type Input } from "../../io/stream.ts";
import { standingInFor } from "./shared.ts";

/** Large enough that a remote tree can keep many requests in flight. */
const LARGE_PIECE = 4 * 1024 * 1024;

export const cat = defineBuiltin({
  name: "cat",
  summary: "print files, one after another",
  description: "Without a FILE, or for the FILE `-`, it reads standard input.",
  group: "files",
  operands: [{ name: "FILE", kind: "path", optional: true, repeats: true }],
  examples: [{ command: "cat head body >page", meaning: "join two files" }],
  ...standingInFor("cat"),
  async run(call): Promise<void> {
    for (const operand of call.operands.length > 0 ? call.operands : ["-"]) {
      await attempt(call, async () => {
        if (operand === "-") return print(call, call.stdin, operand);
        const file = await call.open(operand, "read");
        await print(call, file, operand).finally(() => file.close());
      });
    }
  },
});

async function print(call: Call, input: Input, name: string): Promise<void> {
  const [from, to] = [await input.stat(), await call.stdout.stat()];
  if (from && from.id === to?.id && from.size > 0)
    throw new FsError("EINVAL", "input file is output file", name);
  const { read } = readerOf(call, input, name);
  // If a server disguises the output as the input, its end would never come.
  if (from && to && from.size > 0 && lookAlike(from, to)) return copy(upTo(from.size, read), call.stdout);
  if (!from || from.size < LARGE_PIECE) return copy({ read }, call.stdout);

  // Each piece is on its way while the one before is written.
  let [piece, spare] = [Buffer.allocUnsafe(LARGE_PIECE), Buffer.allocUnsafe(LARGE_PIECE)];
  for (let count = await read(piece); count > 0; [piece, spare] = [spare, piece]) {
    [count] = await Promise.all([read(spare), call.stdout.write(piece.subarray(0, count))]);
  }
}

function upTo(size: number, read: Input["read"]): Pick<Input, "read"> {
  let left = size;
  return {
    async read(into: Uint8Array): Promise<number> {
      const count = left > 0 ? await read(into.subarray(0, left)) : 0;
      left -= count;
      return count;
    },
  };
}
