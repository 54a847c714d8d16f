import { type ILookaheadStrategy, LLkLookaheadStrategy } from "chevrotain";

const eager = new LLkLookaheadStrategy({ maxLookahead: 1 });

/** Chevrotain's own lookahead, but each decision is worked out when the parser first meets it, not at start-up. */
export const lazyLookahead: ILookaheadStrategy = {
  validate: (grammar) => eager.validate(grammar),
  buildLookaheadForOptional: (decision) => onFirstUse(() => eager.buildLookaheadForOptional(decision)),
  buildLookaheadForAlternation: (decision) => onFirstUse(() => eager.buildLookaheadForAlternation(decision)),
};

function onFirstUse<A extends unknown[], R>(build: () => (...args: A) => R): (...args: A) => R {
  let built: ((...args: A) => R) | undefined;
  return function (this: unknown, ...args: A): R {
    built ??= build();
    return built.apply(this, args);
  };
}
