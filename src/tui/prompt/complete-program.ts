/**
 * Completes a host program's arguments by asking fish, or else bash-completion.
 *
 * What has been typed must never run. The words go to the helper as arguments, but completion scripts
 * are free with `eval`, and some run a command's name with `--help`. So they get no word that a shell
 * would act on, and no path of an executable.
 */

import { currentSignal, interruptibly } from "../../fs/async/interrupt.ts";
import { ANY_EXECUTE } from "../../fs/mode.ts";
import { absolute } from "../../fs/path.ts";
import type { Shell } from "../../shell/shell.ts";
import { clipEnd } from "../text.ts";
import type { Offer } from "./offers.ts";

/** Characters that mean nothing to sh or fish, nor to rc in an argument. */
export const INERT = /^[\p{L}\p{M}\p{N}_./:,+%@=-]*$/u;
/** Stands in for an earlier word that is withheld, so that the others keep their places. */
const PLACEHOLDER = "_";
const PATIENCE_MS = 3000;
const WIDEST_NOTE = 40;

/** Both print a line for each candidate, and fish adds a tab and a description. */
const FISH = "complete --do-complete $argv[1]";
const BASH = `
for prefix in /usr /usr/local /opt/homebrew; do
  source $prefix/share/bash-completion/bash_completion && break
done || exit
COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMP_LINE="$*" COMP_TYPE=9 COMP_KEY=9
COMP_POINT=\${#COMP_LINE}
complete -p -- "$1" >&2 || _completion_loader "$1" >&2
[[ $(complete -p -- "$1") =~ " -F "([^ ]+) ]] || exit
"\${BASH_REMATCH[1]}" "$1" "\${@: -1}" "\${@: -2:1}" >&2
printf '%s\\n' "\${COMPREPLY[@]}"`;

/** `before` is the program's name and the arguments so far. With no helper, or no answer in time, there are none. */
export async function programOffers(
  before: readonly string[],
  typed: string,
  shell: Shell,
): Promise<Offer[]> {
  const [name = "", ...args] = before;
  if (name.includes("/") || !INERT.test(name + typed)) return [];
  if ((await shell.commandKind(name)) === undefined) return [];
  const earlier = await Promise.all(
    args.map(async (word) => ((await isSafe(word, shell)) ? word : PLACEHOLDER)),
  );
  const words = [name, ...earlier, typed];
  const argv =
    (await shell.commandKind("fish")) === "program"
      ? ["fish", "-c", FISH, "--", words.join(" ")]
      : ["bash", "--norc", "-c", BASH, "bash", ...words];

  const signal = AbortSignal.any([AbortSignal.timeout(PATIENCE_MS), currentSignal() ?? []].flat());
  const output = await interruptibly({ signal }, () => shell.capture(argv)).catch(() => "");
  return output.split("\n").flatMap((line) => offerOf(line, typed) ?? []);
}

async function isSafe(word: string, { view, cwd }: Shell): Promise<boolean> {
  if (word === "" || !INERT.test(word)) return false;
  if (!word.includes("/")) return true;
  const stat = await view.current.statFollowing(absolute(cwd, word)).catch(() => undefined);
  return !(stat?.kind === "file" && stat.mode & ANY_EXECUTE);
}

function offerOf(line: string, typed: string): Offer | undefined {
  const [text = "", note] = line.split("\t");
  // bash answers `--color=al` with `always`, where fish gives the whole word.
  const leadIn = text.startsWith(typed) ? "" : (/^.*[=:]/.exec(typed)?.[0] ?? "");
  const value = leadIn + text.trimEnd();
  if (value === "" || !value.startsWith(typed)) return undefined;
  return { value, suffix: /[=:/]$/.test(value) ? "" : " ", note: note && clipEnd(note, WIDEST_NOTE) };
}
