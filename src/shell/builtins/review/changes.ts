import { FsError } from "../../../fs/error.ts";
import { type Call, defineBuiltin, UsageError } from "../../framework/builtin.ts";
import { SELECTING_FLAGS } from "../../review/flags.ts";
import type { SelectedChanges } from "../../review/selection.ts";

const FLAGS = {
  stat: { summary: "print a summary, in which a new tree is one line" },
  patch: { short: "p", summary: "print a unified diff, for patch -p1" },
  interactive: { short: "i", summary: "review them on the screen, and commit or discard some" },
  json: { summary: "print [{status, path, kind, layer, conflict}]" },
  drafts: { summary: "list the drafts instead" },
  ...SELECTING_FLAGS,
} as const;

const FORMS = { stat: "--stat", patch: "-p", interactive: "-i", json: "--json" } as const;

export const changes = defineBuiltin({
  name: "changes",
  summary: "list what copy-on-write layers have not committed",
  description:
    "Each line is A (added), M (modified) or D (deleted), and a path. A directory ends in a slash. " +
    "On a terminal, long output goes through $PAGER.",
  group: "namespace",
  operands: [{ name: "PATH", kind: "path", optional: true, repeats: true }],
  flags: FLAGS,
  examples: [
    { command: "changes --stat", meaning: "see what has changed" },
    { command: "changes -p src", meaning: "read the changes in one directory" },
    { command: "changes -i --draft upgrade", meaning: "go through a draft, and keep some of it" },
  ],
  async run(call): Promise<void> {
    const { flags } = call;
    const [form, other] = (Object.keys(FORMS) as (keyof typeof FORMS)[]).filter((name) => flags[name]);
    if (form && other) throw new UsageError(`${FORMS[form]} and ${FORMS[other]} cannot be combined`);
    const print = await import("../../review/print.ts");
    const { page } = await import("../../review/pager.ts");
    if (flags.drafts) {
      const selects = call.operands.length > 0 || flags.except.length > 0 || flags.draft !== undefined;
      if (selects || (form && form !== "json")) throw new UsageError("--drafts goes with --json alone");
      return page(call, print.draftList(call, flags.json));
    }
    const { mentionCovered, select } = await import("../../review/operands.ts");
    await using selected = await select(call, form === "interactive" ? "write" : "read");
    const printers = { stat: print.asSummary, patch: print.asPatch, json: print.asJson, list: print.asList };
    if (form === "interactive") await showScreen(call, selected.selections);
    else await page(call, printers[form ?? "list"](call, selected.selections));
    await mentionCovered(call);
  },
});

async function showScreen(call: Call<typeof FLAGS>, selections: readonly SelectedChanges[]): Promise<void> {
  const { reviewScreen } = call.frame.runtime.options;
  if (!reviewScreen || !call.stdin.isTerminal || !call.stdout.isTerminal || !call.frame.job.isForeground)
    throw new FsError("ENOTTY", "-i needs a terminal; --stat and -p do not");
  const { reviewOf } = await import("../../review/actions.ts");
  const { canonicalCwd } = await import("../../review/readings.ts");
  await reviewScreen(
    reviewOf(call, () => selections),
    {
      title: call.flags.draft === undefined ? "changes" : `draft ${call.flags.draft}`,
      cwd: await canonicalCwd(call),
      variable: (name) => call.variable(name)[0],
    },
  );
}
