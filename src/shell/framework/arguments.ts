/** Reads a command line against a declaration. */
import { type Declaration, type Flag, type Flags, type FlagValues, UsageError } from "./declaration.ts";

export type Signature = Pick<Declaration, "operands" | "flags" | "flagPlacement">;

export interface Arguments {
  readonly flags: FlagValues<Flags>;
  readonly operands: readonly string[];
  /** `--help` was given, so nothing else has been checked. */
  readonly wantsHelp: boolean;
}

export class UnknownFlag extends UsageError {
  constructor(spelling: string) {
    super(`unknown flag ${spelling}`);
  }
}

/** Throws a UsageError if `args` do not fit. */
export function parseArguments(signature: Signature, args: readonly string[]): Arguments {
  const reader = new FlagReader(signature.flags ?? {}, args);
  const operands = signature.flagPlacement === "none" ? args : reader.read(signature.flagPlacement);
  if (!reader.wantsHelp) checkCount(signature, operands);
  return { flags: reader.values, operands, wantsHelp: reader.wantsHelp };
}

class FlagReader {
  readonly values: Record<string, FlagValues<Flags>[string]> = {};
  wantsHelp = false;
  readonly #flags: readonly [string, Flag][];
  readonly #rest: ArrayIterator<string>;

  constructor(flags: Flags, args: readonly string[]) {
    this.#flags = Object.entries(flags);
    this.#rest = args.values();
    for (const [name, flag] of this.#flags)
      this.values[name] = flag.repeats ? [] : flag.value ? undefined : false;
  }

  /** Takes in the flags, and returns the operands. */
  read(placement: Signature["flagPlacement"]): string[] {
    const operands: string[] = [];
    for (const arg of this.#rest) {
      if (arg === "--") break;
      if (arg === "--help") this.wantsHelp = true;
      else if (arg.startsWith("--")) this.#readLong(arg);
      else if (arg.startsWith("-") && arg !== "-") this.#readShort([...arg.slice(1)]);
      else if (operands.push(arg) && placement === "leading") break;
    }
    return [...operands, ...this.#rest];
  }

  #readLong(arg: string): void {
    const [spelling = "", ...value] = arg.split("=");
    const found = this.#flags.find(([name]) => name === spelling.slice(2));
    if (!found) throw new UnknownFlag(spelling);
    const [, flag] = found;
    if (flag.value) this.#set(found, value.length > 0 ? value.join("=") : this.#takeValue(spelling, flag));
    else if (value.length > 0) throw new UnknownFlag(arg);
    else this.#set(found, true);
  }

  #readShort(letters: readonly string[]): void {
    for (const [index, letter] of letters.entries()) {
      const found = this.#flags.find(([, flag]) => flag.short === letter || flag.alias === letter);
      if (!found) throw new UnknownFlag(`-${letter}`);
      const [, flag] = found;
      this.#set(
        found,
        !flag.value || letters.slice(index + 1).join("") || this.#takeValue(`-${letter}`, flag),
      );
      if (flag.value) return;
    }
  }

  #set([name, flag]: readonly [string, Flag], value: string | true): void {
    const earlier = this.values[name];
    this.values[name] = Array.isArray(earlier) ? [...earlier, value] : value;
    for (const other of flag.overrides ?? []) this.values[other] = false;
  }

  #takeValue(spelling: string, flag: Flag): string {
    const { value } = this.#rest.next();
    if (value === undefined) throw new UsageError(`${spelling} needs ${flag.value}`);
    return value;
  }
}

function checkCount({ operands: declared = [] }: Signature, operands: readonly string[]): void {
  const missing = declared.filter(({ optional }) => !optional)[operands.length];
  if (missing) throw new UsageError(`missing ${missing.name}`);
  const extra = declared.some(({ repeats }) => repeats) ? undefined : operands[declared.length];
  if (extra !== undefined) throw new UsageError(`unexpected argument ${extra}`);
}
