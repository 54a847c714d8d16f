/** A declaration, put into words. */
import type { Declaration, Flag, OperandDeclaration } from "./declaration.ts";

export type Described = Pick<
  Declaration,
  "name" | "summary" | "description" | "operands" | "flags" | "examples"
>;

/** For example `bind [-abc] [--cow] SOURCE TARGET`. */
export function usageLine({ name, flags = {}, operands = [] }: Described): string {
  const isLetter = (flag: Flag): boolean => flag.short !== undefined && !flag.value;
  const letters = Object.values(flags).flatMap((flag) => (isLetter(flag) ? [flag.short] : []));
  const others = Object.entries(flags).filter(([, flag]) => !isLetter(flag));
  return [
    name,
    ...(letters.length > 0 ? [`[-${letters.join("")}]`] : []),
    ...others.map(
      ([long, flag]) =>
        `[${withValue(flag.short ? `-${flag.short}` : `--${long}`, flag)}]${flag.repeats ? "..." : ""}`,
    ),
    ...operands.map(operandUsage),
  ].join(" ");
}

/** For example `-k, --key FILE`. */
export const flagUsage = (long: string, flag: Flag): string =>
  withValue(flag.short ? `-${flag.short}, --${long}` : `--${long}`, flag);

const withValue = (spelling: string, { value }: Flag): string => (value ? `${spelling} ${value}` : spelling);

function operandUsage({ name, optional, repeats }: OperandDeclaration): string {
  const text = repeats ? `${name}...` : name;
  return optional ? `[${text}]` : text;
}

const PAGE_WIDTH = 78;

/** What `help NAME` and `NAME --help` print. */
export function helpText(command: Described): string {
  const flags = Object.entries(command.flags ?? {}).map(
    ([long, flag]): HelpEntry => [flagUsage(long, flag), flag.summary],
  );
  const examples = command.examples.map(({ command, meaning }) => `  # ${meaning}\n  ${command}`);
  const sections = [
    `${command.name} - ${command.summary}`,
    `usage: ${usageLine(command)}`,
    command.description && Bun.wrapAnsi(command.description, PAGE_WIDTH),
    flags.length > 0 && `flags:\n${table(flags)}`,
    examples.length > 0 && `examples:\n${examples.join("\n")}`,
  ];
  return `${sections.filter(Boolean).join("\n\n")}\n`;
}

export type HelpEntry = readonly [term: string, meaning: string];

export function table(rows: readonly HelpEntry[]): string {
  const width = Math.max(...rows.map(([term]) => term.length));
  return rows.map(([term, meaning]) => `  ${term.padEnd(width)}  ${meaning}`).join("\n");
}
