import type { Span } from "./syntax.ts";

/** How deeply commands and words may nest in one another. */
export const MAX_NESTING = 200;
/** Words and operators in one script. */
export const MAX_TOKENS = 1_000_000;

export class ParseError extends Error implements Span {
  readonly start: number;
  readonly end: number;
  /** More lines could mend it. */
  readonly incomplete: boolean;
  /** What to write instead. */
  hint: string | undefined;

  constructor(message: string, { start, end }: Span, details: { incomplete?: boolean; hint?: string } = {}) {
    super(message);
    this.start = start;
    this.end = end;
    this.incomplete = details.incomplete ?? false;
    this.hint = details.hint;
  }
}
