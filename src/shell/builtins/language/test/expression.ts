/**
 * The grammar of test. Any word may be an operand, even `!` or `-f`, so POSIX decides by the number
 * of words up to four, and only longer expressions are read by precedence.
 */
import { type Call, UsageError } from "../../../framework/builtin.ts";
import { FILE_COMPARISONS, FILE_TESTS, isOwnToProcess } from "./files.ts";

export type Condition = (call: Call) => boolean | Promise<boolean>;

const TEXT_COMPARISONS = new Map<string, (a: string, b: string) => boolean>([
  ["=", (a, b) => a === b],
  ["==", (a, b) => a === b],
  ["!=", (a, b) => a !== b],
]);

const NUMBER_COMPARISONS = new Map<string, (a: bigint, b: bigint) => boolean>([
  ["-eq", (a, b) => a === b],
  ["-ne", (a, b) => a !== b],
  ["-lt", (a, b) => a < b],
  ["-le", (a, b) => a <= b],
  ["-gt", (a, b) => a > b],
  ["-ge", (a, b) => a >= b],
]);

const isComparison = (word: string = ""): boolean =>
  TEXT_COMPARISONS.has(word) || NUMBER_COMPARISONS.has(word) || FILE_COMPARISONS.has(word);

class ForProgram extends Error {}

/** Undefined if the words are for the host's program, which may know more operators, and reports mistakes. */
export function parseExpression(words: readonly string[]): Condition | undefined {
  if (words.length === 0) return () => false;
  const reader = new ExpressionReader(words);
  try {
    const condition = reader.counted(words.length);
    return reader.left === 0 ? condition : undefined;
  } catch (error) {
    if (error instanceof ForProgram) return undefined;
    throw error;
  }
}

class ExpressionReader {
  readonly #words: readonly string[];
  #at = 0;

  constructor(words: readonly string[]) {
    this.#words = words;
  }

  get left(): number {
    return this.#words.length - this.#at;
  }

  /** An expression that is known to have `count` words. */
  counted(count: number): Condition {
    if (count === 1) return this.#text();
    if (count === 3 && isComparison(this.#peek(1))) return this.#comparison();
    if (count <= 4 && this.#skip("!")) return not(this.counted(count - 1));
    if (count === 2) return this.#unary();
    if (count <= 4 && this.#peek(count - 1) === ")" && this.#skip("(")) return this.#closed(count - 2);
    if (count === 3 && this.#peek(1) !== "-a" && this.#peek(1) !== "-o") throw new ForProgram();
    return this.#or();
  }

  #or(): Condition {
    const left = this.#and();
    if (!this.#skip("-o")) return left;
    const right = this.#or();
    return async (call) => (await left(call)) || right(call);
  }

  #and(): Condition {
    const left = this.#term();
    if (!this.#skip("-a")) return left;
    const right = this.#and();
    return async (call) => (await left(call)) && right(call);
  }

  #term(): Condition {
    if (this.#skip("!")) return not(this.#term());
    if (this.#skip("(")) {
      const inside = this.#words.indexOf(")", this.#at + 1) - this.#at;
      return this.#closed(inside > 0 && inside <= 4 ? inside : this.left);
    }
    if (this.left >= 3 && isComparison(this.#peek(1))) return this.#comparison();
    return /^-.$/.test(this.#peek(0) ?? "") ? this.#unary() : this.#text();
  }

  #closed(count: number): Condition {
    const inside = this.counted(count);
    if (!this.#skip(")")) throw new ForProgram();
    return inside;
  }

  #text(): Condition {
    const text = this.#take();
    return () => text !== "";
  }

  #unary(): Condition {
    const [operator, operand] = [this.#take(), this.#take()];
    if (operator === "-n" || operator === "-z") return () => (operand === "") === (operator === "-z");
    if (operator === "-t") {
      const fd = Number(integer(operand));
      return ({ frame }) => frame.descriptors.find(fd)?.isTerminal ?? false;
    }
    const examine = FILE_TESTS.get(operator);
    if (!examine || isOwnToProcess(operand)) throw new ForProgram();
    return (call) => examine(call, operand);
  }

  #comparison(): Condition {
    const [left, operator, right] = [this.#take(), this.#take(), this.#take()];
    // GNU's `-l TEXT` stands for a number.
    if (right === "-l" && this.left > 0) throw new ForProgram();
    const compareFiles = FILE_COMPARISONS.get(operator);
    if (compareFiles && [left, right].some(isOwnToProcess)) throw new ForProgram();
    if (compareFiles) return (call) => compareFiles(call, left, right);
    const holds =
      TEXT_COMPARISONS.get(operator)?.(left, right) ??
      NUMBER_COMPARISONS.get(operator)?.(integer(left), integer(right));
    return () => holds === true;
  }

  #peek(ahead: number): string | undefined {
    return this.#words[this.#at + ahead];
  }

  #skip(word: string): boolean {
    const isThere = this.#peek(0) === word;
    if (isThere) this.#at++;
    return isThere;
  }

  #take(): string {
    const word = this.#words[this.#at++];
    if (word === undefined) throw new ForProgram();
    return word;
  }
}

const not =
  (condition: Condition): Condition =>
  async (call) =>
    !(await condition(call));

function integer(word: string): bigint {
  if (!/^[ \t]*[-+]?\d+[ \t]*$/.test(word)) throw new UsageError(`${word || "''"}: not an integer`);
  return BigInt(word);
}
