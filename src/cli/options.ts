import type { Script } from "../session/control/run.ts";
import type { Flags, FlagValues } from "../shell/framework/builtin.ts";
import type { ReviewScreen } from "../shell/review/screen.ts";

/** What the command line asks for. */
export interface Options extends Script {
  readonly interactive: boolean;
  readonly verbose: boolean;
  readonly quiet: boolean;
  /** A prefix of the id of the session to act in. */
  readonly session: string | undefined;
  readonly reviewScreen: ReviewScreen;
}

export const optionsOf = (flags: FlagValues<Flags>): Options => ({
  interactive: flags.interactive === true,
  stopOnFailure: flags.errexit === true,
  parseOnly: flags["parse-only"] === true,
  trace: flags.trace === true,
  verbose: flags.verbose === true,
  quiet: flags.quiet === true,
  session: typeof flags.session === "string" ? flags.session : undefined,
  reviewScreen: async (...args) => (await import("../tui/review/review.ts")).showReview(...args),
});
