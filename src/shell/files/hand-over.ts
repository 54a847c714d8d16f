/**
 * What must be true before `cp` or `mv` hands its line to the host's program. To a program, a served
 * file and the same file in its layer are two, so it would empty or remove the only copy.
 */
import { FsError, hasCode } from "../../fs/error.ts";
import type { Call } from "../framework/builtin.ts";
import { isSameFile } from "./identity.ts";
import { endsInDots, existing, inside, lastName, lookUpOperand, type Operand } from "./operand.ts";
import { examine } from "./transfer.ts";

const TARGET_FLAG = /^(?:-[^-St]*t|--target-directory=?)(.*)$/s;
const NO_DIRECTORY_FLAG = /^(-[^-St]*T|--no-target-directory)/;

/** The operands of `call` are the whole line, with its flags. */
export async function checkHandOver(call: Call): Promise<void> {
  if (call.view.current.mounts().length === 0) return;
  const { sources, target, mayEnter } = readLine(call.operands);
  const to = await lookUpOperand(call, target, true).catch(leaveToProgram);
  for (const source of sources) {
    const from = await lookUpOperand(call, source, true).catch(leaveToProgram);
    const enters = mayEnter && to?.stat?.kind === "directory" && !endsInDots(source);
    const onto = enters ? await examine(call, inside(to, lastName(source))).catch(leaveToProgram) : to;
    if (from && onto) await checkDistinct(call, from, onto);
  }
}

function readLine(line: readonly string[]): { sources: string[]; target: string; mayEnter: boolean } {
  const sources: string[] = [];
  let target: string | undefined;
  let mayEnter = true;
  const words = line.values();
  for (const word of words) {
    const attached = TARGET_FLAG.exec(word)?.[1];
    if (word === "--") sources.push(...words);
    else if (attached !== undefined) target = attached || words.next().value;
    else if (NO_DIRECTORY_FLAG.test(word)) mayEnter = false;
    else if (!word.startsWith("-")) sources.push(word);
  }
  target ??= sources.pop() ?? "";
  return { sources, target, mayEnter };
}

async function checkDistinct(call: Call, from: Operand, to: Operand): Promise<void> {
  await call.checkpoint();
  if (!from.stat || from.stat.kind !== to.stat?.kind) return;
  if (from.stat.kind === "directory") {
    for (const { name } of (await call.view.list(from.path).catch(leaveToProgram)) ?? []) {
      const pair = [from, to].map((side) => examine(call, inside(side, name)).catch(leaveToProgram));
      const [a, b] = await Promise.all(pair);
      if (a && b) await checkDistinct(call, a, b);
    }
  } else if (await isSameFile(call.view, existing(from), existing(to))) {
    throw new FsError("EINVAL", `${from.shown} and ${to.shown} are the same file`);
  }
}

/** For `.catch`: the program will meet the same trouble, and report it in its own way. */
function leaveToProgram(error: unknown): undefined {
  if (error instanceof FsError && !hasCode(error, "EINTR")) return undefined;
  throw error;
}
