import { closest } from "../../diagnostics/suggest.ts";
import { type Declaration, defineBuiltin, type Group } from "../../framework/builtin.ts";
import { type HelpEntry, helpText, table } from "../../framework/usage.ts";

const HEADINGS: Readonly<Record<Group, string>> = { namespace: "Namespace", files: "Files", shell: "Shell" };

const LANGUAGE: readonly HelpEntry[] = [
  ["x=(a b c)", 'a list: $x, $x(2), $#x for its length, $"x as one word'],
  ["'it''s'", "quoting; double quotes and backslashes are ordinary"],
  ["while(read x) {...}", "a loop over the lines of standard input"],
  ["`{command}", "a command's output, as words"],
  [">[2]file >[2=1]", "redirecting standard error"],
  ["if(a) {b} else {c}", "also for(x in a b), while(a), switch($x){ case a }"],
  ["fn name {body}", "a function; its arguments are $*"],
  ["@{commands}", "a subshell with its own copy of the namespace"],
];

export const help = defineBuiltin({
  name: "help",
  summary: "list the builtins, or explain one",
  group: "shell",
  operands: [{ name: "BUILTIN", kind: "builtin", optional: true, repeats: true }],
  examples: [{ command: "help bind", meaning: "see the flags of bind, with examples" }],
  async run({ operands, stdout, fail, frame }): Promise<void> {
    const { builtins } = frame.runtime;
    if (operands.length === 0) await stdout.write(overview([...builtins.values()]));
    for (const name of operands) {
      const builtin = builtins.get(name);
      const meant = closest(name, builtins.keys());
      if (builtin) await stdout.write(helpText(builtin));
      else await fail(`${name}: no such builtin${meant ? `; did you mean ${meant}?` : ""}`);
    }
  },
});

function overview(builtins: readonly Declaration[]): string {
  const groups = Object.entries(HEADINGS).map(([group, heading]) => {
    const rows = builtins
      .filter((builtin) => builtin.group === group)
      .map(({ name, summary }): HelpEntry => [name, summary]);
    return `${heading}\n${table(rows)}`;
  });
  const closing = "help NAME explains one builtin. Any other command is a program, found through $path.";
  return `${[...groups, `The language is Plan 9's rc\n${table(LANGUAGE)}`, closing].join("\n\n")}\n`;
}
