/** `frg --help` and the manual page, made from the declarations. */
import { version } from "../../package.json";
import { flagUsage, type HelpEntry, helpText, table, usageLine } from "../shell/framework/usage.ts";
import { BUILTINS } from "../shell/registry.ts";
import { FRG, type Subcommand, subcommands, TRY } from "./commands.ts";

export const ENVIRONMENT: readonly HelpEntry[] = [
  ["FRG_SESSION", "the id of the session that started this program"],
  ["FRG_SOCKET", "that session's 9P socket"],
  [
    "FRG_RUNTIME_DIR",
    "where sessions live; by default $XDG_RUNTIME_DIR/frg, or frg-UID in the temporary directory",
  ],
  ["XDG_STATE_HOME", "history, drafts and copy-on-write layers go in frg beneath it"],
  ["XDG_CONFIG_HOME", "an interactive shell first runs frg/init.frg beneath it, and --try runs frg/try.frg"],
  ["PAGER", "pages the long output of changes on a terminal; by default less"],
  ["NO_COLOR", "turns colour off"],
];

export const EXIT_CODES: readonly HelpEntry[] = [
  ["1", "a builtin failed"],
  ["2", "a usage or syntax error"],
  ["126", "a program could not be run"],
  ["127", "no such command"],
  ["128+n", "signal n"],
];

export function mainHelp(): string {
  const commands = table(subcommands().map(({ name, summary }) => [name, summary]));
  const usage =
    "\n       frg [FLAG...] -c COMMANDS [ARG...]\n       frg [-s ID] COMMAND [ARG...]\n       frg --try [FLAG...] [PROGRAM [ARG...]]";
  return `${helpText(FRG).replace(/^usage: .*/m, (line) => line + usage)}\ncommands (see frg COMMAND --help):\n${commands}\n`;
}

export const tryHelp = (): string => helpText(TRY);

/** Those that are not also subcommands. */
function shellBuiltins(): Subcommand[] {
  const names = new Set(subcommands().map(({ name }) => name));
  return [...BUILTINS.values()].filter(({ name }) => !names.has(name));
}

const ROFF_ESCAPES: Readonly<Record<string, string>> = {
  "\\": "\\e",
  "-": "\\-",
  "'": "\\(aq",
  "`": "\\(ga",
  "~": "\\(ti",
  "^": "\\(ha",
};

/** `\&` keeps a line that starts with a dot from being a request. */
const roff = (text: string): string =>
  text.replace(/[\\\-'`~^]/g, (c) => ROFF_ESCAPES[c] ?? c).replace(/^/gm, "\\&");

const terms = (rows: readonly HelpEntry[]): string[] =>
  rows.map(([term, meaning]) => `.TP\n\\fB${roff(term)}\\fR\n${roff(meaning)}`);

function body({ description, flags = {}, examples }: Subcommand): string[] {
  return [
    ...(description ? [".PP", roff(description)] : []),
    ...terms(Object.entries(flags).map(([long, flag]) => [flagUsage(long, flag), flag.summary])),
    ...examples.map(({ command, meaning }) => `.PP\n.EX\n${roff(`# ${meaning}\n${command}`)}\n.EE`),
  ];
}

const entry = (command: Subcommand): string[] => [
  `.SS ${roff(`${command.name}: ${command.summary}`)}`,
  `\\fB${roff(usageLine(command))}\\fR`,
  ...body(command),
];

export function manualPage(): string {
  const lines = [
    `.TH FRG 1 "" "frg ${version}"`,
    ".ad l",
    ".SH NAME",
    `frg \\- ${FRG.summary}`,
    ".SH SYNOPSIS",
    roff(usageLine(FRG)),
    ".br",
    roff(usageLine(TRY)),
    ".SH DESCRIPTION",
    ...body(FRG),
    ".SH TRYING A COMMAND",
    ...body(TRY),
    ".SH COMMANDS",
    ...subcommands().flatMap(entry),
    ".SH OTHER BUILTINS",
    ...shellBuiltins().flatMap(entry),
    ".SH ENVIRONMENT",
    ...terms(ENVIRONMENT),
    ".SH EXIT STATUS",
    "That of the last command, and:",
    ...terms(EXIT_CODES),
  ];
  return `${lines.join("\n")}\n`;
}
