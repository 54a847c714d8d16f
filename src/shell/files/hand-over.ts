/**
 * A line with a flag that a file builtin lacks goes to the host's program. The flag must not change
 * which files the line acts on, nor switch a guard off. So `..` is given the shell's meaning, and the
 * builtin's own checks run first: a program takes a file in a union and the same file in its layer
 * for two, and knows nothing of binds.
 */
import { hasCode } from "../../fs/error.ts";
import type { Call } from "../framework/builtin.ts";
import {
  checkDistinct,
  checkNotIntoItself,
  destinationOf,
  readTransfer,
  type Transfer,
} from "./destination.ts";
import { differsForPrograms, withoutDotDot } from "./dot-dot.ts";
import {
  type Existing,
  examine,
  existing,
  ignoreFailure,
  inside,
  lookUpOperand,
  type Named,
} from "./operand.ts";
import { RemovalPlanner } from "./removal-plan.ts";
import { Remover } from "./remove.ts";
import { scanTree } from "./scan.ts";

export type FileProgram = "cat" | "cp" | "ls" | "mkdir" | "mv" | "rm";

/** The options of coreutils' programs that take the next word: their letters, then their long names. */
const VALUED: Readonly<Record<FileProgram, readonly string[]>> = {
  cat: [""],
  cp: ["St", "suffix", "target-directory", "sparse", "no-preserve"],
  ls: [
    "ITw",
    ..."block-size format hide ignore indicator-style quoting-style sort tabsize time-style width".split(" "),
  ],
  mkdir: ["m", "mode"],
  mv: ["St", "suffix", "target-directory"],
  rm: [""],
};

/** A file's name in the line. It starts at `offset` in its word, since it can be attached to `-t`. */
interface FileName {
  readonly index: number;
  readonly offset: number;
  readonly text: string;
}

interface Line {
  readonly operands: readonly FileName[];
  readonly targetDirectory: FileName | undefined;
  /** Whether the line has the flag, by one of its letters or by a start of its long name. */
  has(letters: string, long: string): boolean;
}

/** The operands of `call` are the whole line. Returns the program's arguments, or fails if it must not run. */
export async function prepareHandOver(program: FileProgram, call: Call): Promise<string[]> {
  const line = readLine(program, call.operands);
  if (program === "rm") await checkRemoval(call, line);
  if (program === "cp" || program === "mv") await checkTransfer(call, line, program);

  const words = [...call.operands];
  const names = line.targetDirectory ? [...line.operands, line.targetDirectory] : line.operands;
  for (const { index, offset, text } of names) {
    if (await differsForPrograms(call.view, call.cwd, text)) {
      words[index] = words[index]?.slice(0, offset) + withoutDotDot(call.cwd, text);
    }
  }
  return words;
}

/** Reads the line as getopt_long(3) will. */
function readLine(program: FileProgram, words: readonly string[]): Line {
  const [valuedLetters = "", ...valuedNames] = VALUED[program];
  const operands: FileName[] = [];
  const flags: string[] = [];
  let targetDirectory: FileName | undefined;
  const nameAt = (index: number, offset: number): FileName => ({
    index,
    offset,
    text: words[index]?.slice(offset) ?? "",
  });

  for (let index = 0, takesFlags = true; index < words.length; index++) {
    const word = words[index] ?? "";
    if (!takesFlags || word === "-" || !word.startsWith("-")) operands.push(nameAt(index, 0));
    else if (word === "--") takesFlags = false;
    else if (word.startsWith("--")) {
      const [flag = ""] = word.split("=");
      flags.push(flag);
      const valued = valuedNames.find((name) => `--${name}`.startsWith(flag));
      const value = valued && (flag === word ? nameAt(++index, 0) : nameAt(index, flag.length + 1));
      if (value && valued === "target-directory") targetDirectory = value;
    } else {
      const valuedAt = word.split("").findIndex((letter) => valuedLetters.includes(letter));
      const end = valuedAt < 0 ? word.length : valuedAt + 1;
      flags.push(...word.slice(1, end));
      const value = valuedAt > 0 && (end === word.length ? nameAt(++index, 0) : nameAt(index, end));
      if (value && word[valuedAt] === "t") targetDirectory = value;
    }
  }
  const has = (letters: string, long: string): boolean =>
    flags.some((flag) => (flag.startsWith("--") ? `--${long}`.startsWith(flag) : letters.includes(flag)));
  return { operands, targetDirectory, has };
}

/** For `.catch`: the program will find these by itself, and say so or not as its flags have it. */
function leaveToProgram(error: unknown): undefined {
  if (hasCode(error, "ENOENT", "ENOTDIR", "ELOOP")) return undefined;
  throw error;
}

async function checkRemoval(call: Call, line: Line): Promise<void> {
  const remover = new Remover(call, { recursive: line.has("rR", "recursive"), dir: true });
  for (const { text } of line.operands) {
    const found = await lookUpOperand(call, text, false).catch(ignoreFailure);
    // Through `link/` the host's rm would empty the directory that the link leads to.
    const isBehindLink = !found && (await lookUpOperand(call, text, true).catch(ignoreFailure))?.stat;
    if (found?.stat || isBehindLink) await remover.plan(text);
  }
}

async function checkTransfer(call: Call, line: Line, program: "cp" | "mv"): Promise<void> {
  const words = line.operands.map(({ text }) => text);
  const flags = {
    "target-directory": line.targetDirectory?.text,
    "no-target-directory": line.has("T", "no-target-directory"),
  };
  if (words.length < (line.targetDirectory ? 1 : 2)) return;
  const transfer = await readTransfer(call, words, flags).catch(leaveToProgram);
  for (const operand of transfer?.sources ?? []) {
    const found = await lookUpOperand(call, operand).catch(leaveToProgram);
    if (!transfer || !found?.stat) continue;
    const source = existing(found);
    const to = await destinationIn(call, source, transfer, line.has("", "parents"));
    if (!to) continue;
    if (program === "mv" && source.stat.kind === "directory")
      await new RemovalPlanner(call, "moved").plan(source);
    // Without binds the program's own checks are enough, and `cp -bf f f` is one of its idioms.
    if (call.view.current.mounts().length === 0) continue;
    await checkAllDistinct(call, source, to);
    if (source.stat.kind !== "directory") continue;
    await checkNotIntoItself(
      call,
      await scanTree(call, source),
      await examine(call, to),
      program === "cp" ? "copy" : "move",
    );
  }
}

/** With `--parents`, the source's whole path is repeated beneath the directory. */
function destinationIn(
  call: Call,
  source: Existing,
  transfer: Transfer,
  keepsPath: boolean,
): Promise<Named | undefined> {
  const to = keepsPath
    ? lookUpOperand(call, `${transfer.target}/${source.shown}`)
    : destinationOf(call, source, transfer);
  return to.catch(leaveToProgram);
}

/** Whether the program follows a link depends on its flags, so neither reading may join the two. */
async function checkAllDistinct(
  call: Call,
  from: Named,
  to: Named,
  entered: readonly number[] = [],
): Promise<void> {
  await call.checkpoint();
  const find = async ({ path, shown }: Named, follow: boolean): Promise<Existing | undefined> => {
    const found = await lookUpOperand(call, path, follow).catch(ignoreFailure);
    return found?.stat && existing({ ...found, shown });
  };
  const [source, target] = [await find(from, false), await find(to, false)];
  if (!source || !target) return;
  await checkDistinct(call, source, target);
  const [read, written] = [await find(from, true), await find(to, true)];
  if (!read || !written) return;
  const areLinks = source.stat.kind === "symlink" && target.stat.kind === "symlink";
  // Two links to one file are harmless if the program can see that it is one.
  if (areLinks && read.path === written.path) return;
  await checkDistinct(call, read, written);
  if (read.stat.kind !== "directory" || written.stat.kind !== "directory" || entered.includes(read.stat.id))
    return;
  for (const { name } of (await call.view.list(read.path).catch(ignoreFailure)) ?? []) {
    await checkAllDistinct(call, inside(read, name), inside(written, name), [...entered, read.stat.id]);
  }
}
