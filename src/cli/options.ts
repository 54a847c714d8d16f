import type { Script } from "../session/control/run.ts";
import type { Flags, FlagValues } from "../shell/framework/builtin.ts";

/** What the command line asks for. */
export interface Options extends Script {
  readonly interactive: boolean;
  readonly verbose: boolean;
  readonly quiet: boolean;
  /** A prefix of the id of the session to act in. */
  readonly session: string | undefined;
}

export const optionsOf = (flags: FlagValues<Flags>): Options => ({
  interactive: flags.interactive === true,
  stopOnFailure: flags.errexit === true,
  parseOnly: flags["parse-only"] === true,
  trace: flags.trace === true,
  verbose: flags.verbose === true,
  quiet: flags.quiet === true,
  session: typeof flags.session === "string" ? flags.session : undefined,
});
