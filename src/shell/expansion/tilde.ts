/** `~` and `~name` at the start of a word. */
import type { Bare, Word } from "../../../grammar/syntax.ts";
import { fromBytes } from "../../fs/bytes.ts";
import { homeOfUser } from "../../sys/passwd.ts";

/** In a pattern for `~` or `case` only `~/` counts, so that `~ $name ~*` goes on matching a tilde. */
export type TildeForms = "all" | "slash";

const PREFIX = /^~([\p{L}\p{N}_][\p{L}\p{N}_.@-]*)?(?=\/|$)/u;

/** The home directory that `text` starts with, and the text after it. A user who does not exist is no home. */
export function splitHome(
  text: string,
  ownHome: readonly string[],
): [homes: readonly string[], rest: string] | undefined {
  const [prefix, user] = PREFIX.exec(text) ?? [];
  if (prefix === undefined) return undefined;
  const home = user === undefined ? undefined : homeOfUser(user);
  if (user !== undefined && !home) return undefined;
  return [home ? [fromBytes(home)] : ownHome, text.slice(prefix.length)];
}

export function startsWithTilde(word: Word): boolean {
  if (word.kind === "list") return word.items.some(startsWithTilde);
  if (word.kind === "concatenation") return startsWithTilde(word.parts[0] as Word);
  return word.kind === "bare" && word.text[0] === "~";
}

/** `word` with the directory in place of its tilde, as quoted text. */
export function withHome(word: Word, ownHome: readonly string[], forms: TildeForms): Word {
  if (word.kind === "list")
    return { ...word, items: word.items.map((item) => withHome(item, ownHome, forms)) };
  if (word.kind === "bare") return replaceTilde(word, ownHome, forms);
  if (word.kind !== "concatenation") return word;
  const [first, ...rest] = word.parts as [Word, ...Word[]];
  // In `~$x` and `~'a'` the name goes on, so it is not one that was written out.
  if (first.kind === "bare" && !first.text.includes("/")) return word;
  return { ...word, parts: [withHome(first, ownHome, forms), ...rest] };
}

function replaceTilde(word: Bare, ownHome: readonly string[], forms: TildeForms): Word {
  const found = forms === "all" || word.text.startsWith("~/") ? splitHome(word.text, ownHome) : undefined;
  if (!found) return word;
  const [homes, text] = found;
  if (homes.length === 0) throw new Error("~ stands for $home, which is not set");
  const items = homes.map((home): Word => ({ ...word, kind: "quoted", text: home }));
  const { start, end } = word;
  return {
    kind: "concatenation",
    parts: [
      { kind: "list", items, start, end },
      { ...word, text },
    ],
    start,
    end,
  };
}
