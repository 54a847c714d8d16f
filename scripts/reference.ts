/** docs/commands.md, from the same declarations as `help`. */
import { FRG, OUTSIDE_BUILTINS, type Subcommand, subcommands } from "../src/cli/commands.ts";
import { ENVIRONMENT, EXIT_CODES } from "../src/cli/manual.ts";
import type { Group } from "../src/shell/framework/builtin.ts";
import { flagUsage, type HelpEntry, usageLine } from "../src/shell/framework/usage.ts";
import { BUILTINS } from "../src/shell/registry.ts";

const TITLES: Readonly<Record<Group, string>> = {
  namespace: "Namespace builtins",
  files: "File builtins",
  shell: "Shell builtins",
};

const prose = (text: string): string => text.replace(/[|<*_`\\]/g, "\\$&");
const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

const table = (heading: string, rows: readonly HelpEntry[]): string =>
  [
    `| ${heading} | meaning |`,
    "| --- | --- |",
    ...rows.map(([term, meaning]) => `| \`${term}\` | ${prose(meaning)} |`),
  ].join("\n");

function entry(command: Subcommand): string {
  const { name, summary, description = "", flags = {}, examples } = command;
  const rows = Object.entries(flags).map(([long, flag]): HelpEntry => [flagUsage(long, flag), flag.summary]);
  return [
    `### ${name}`,
    `    ${usageLine(command)}`,
    prose(`${sentence(summary)} ${description}`.trim()),
    ...(rows.length > 0 ? [table("flag", rows)] : []),
    `\`\`\`\n${examples.map((example) => `${example.command}  # ${example.meaning}`).join("\n")}\n\`\`\``,
  ].join("\n\n");
}

export function reference(): string {
  const isBuiltin = ({ name }: Subcommand): boolean => BUILTINS.has(name);
  const listed = (names: readonly string[]): string => names.map((name) => `\`${name}\``).join(", ");
  const foreground = subcommands().filter((each) => isBuiltin(each) && !OUTSIDE_BUILTINS.includes(each.name));
  const builtins = [...BUILTINS.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  const sections = [
    "# Command reference",
    "`npm run generate` writes this page from the commands' declarations.",
    "## The command line",
    entry(FRG),
    `As \`frg NAME\`, ${listed(OUTSIDE_BUILTINS)} act on a [running session](sessions.md), and ` +
      `${listed(foreground.map(({ name }) => name))} run in a new one.`,
    table("exit code", EXIT_CODES),
    table("variable", ENVIRONMENT),
    ...subcommands()
      .filter((each) => !isBuiltin(each))
      .map((each) => entry({ ...each, name: `frg ${each.name}` })),
    ...Object.entries(TITLES).flatMap(([group, title]) => [
      `## ${title}`,
      ...builtins.filter((each) => each.group === group).map(entry),
    ]),
  ];
  return `${sections.join("\n\n")}\n`;
}
