/** The functions, `.` and `eval` that are under way, and the means to end a recursion that has run away. */
import type { Descriptors } from "../io/descriptors.ts";
import { LimitError, MAX_CALL_DEPTH } from "../limits.ts";
import { FAILURE } from "../status.ts";
import { Abort } from "../unwind.ts";

/**
 * Shared by everything that runs beneath the outermost call of a function that calls itself. In
 * `fn f {f | f}` thousands of subshells reach a limit side by side: the first reports it and sets
 * `hasFailed`, and the others end in silence at their next command.
 */
interface Recursion {
  hasFailed: boolean;
}

export class CallStack {
  /** Absent until some call on this stack has been entered a second time. */
  recursion: Recursion | undefined;
  /** Those of the command that made the innermost call, which last until it returns. */
  readonly descriptors: Descriptors;
  readonly #callee: unknown;
  readonly #caller: CallStack | undefined;
  readonly #depth: number;

  /** `callee` is any value that is the same whenever the same thing is called. */
  constructor(callee: unknown, caller: CallStack | undefined, descriptors: Descriptors) {
    this.#callee = callee;
    this.#caller = caller;
    this.descriptors = descriptors;
    this.#depth = caller ? caller.#depth + 1 : 1;
    if (this.#depth > MAX_CALL_DEPTH)
      throw new LimitError(`functions, . and eval are nested more than ${MAX_CALL_DEPTH} deep`);
    this.recursion = caller && (caller.recursion ?? caller.#reenter(callee));
  }

  throwIfFailed(): void {
    if (this.recursion?.hasFailed) throw new Abort(FAILURE, { spreads: true });
  }

  /** If `callee` is under way already, marks every call from that one inwards as recursive. */
  #reenter(callee: unknown): Recursion | undefined {
    if (this.#callee === callee) this.recursion ??= { hasFailed: false };
    else if (this.#caller) this.recursion ??= this.#caller.#reenter(callee);
    return this.recursion;
  }
}
