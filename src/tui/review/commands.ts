/** The keys that choose changes and then commit or discard them, in the review and the explorer alike. */
import { interruptibly } from "../../fs/async/interrupt.ts";
import { printable } from "../../fs/bytes.ts";
import type { FileChange } from "../../fs/cow/index.ts";
import { FsError } from "../../fs/error.ts";
import type { Palette } from "../../shell/palette.ts";
import type { Choice, Review } from "../../shell/review/screen.ts";
import { warningFor } from "../../shell/review/warnings.ts";
import type { Key } from "../terminal/keys.ts";
import { counted } from "../text.ts";
import { Marks } from "./marks.ts";

export interface Hint {
  readonly key: string;
  readonly meaning: string;
}

/** Neither can be undone, so each is asked about first. */
interface Question {
  readonly verb: "commit" | "discard";
  readonly choice: Choice;
  readonly count: number;
  readonly isAll: boolean;
  readonly conflicts: number;
  readonly warnings: number;
  /** Equal for two questions about the same changes and conflicts. */
  readonly subject: string;
  /** The answer to an earlier one came too late. */
  readonly isRepeated?: boolean;
}

type State =
  | { readonly kind: "asking"; readonly question: Question }
  | { readonly kind: "working"; readonly text: string }
  | { readonly kind: "done" | "failed"; readonly text: string };

const stateFor = (question: Question): State =>
  question.count > 0 ? { kind: "asking", question } : { kind: "done", text: "no change is chosen" };

const WORDS = {
  commit: { ask: "Commit", doing: "committing", done: "committed" },
  discard: { ask: "Discard", doing: "discarding", done: "discarded" },
} as const;

const CHECKBOXES = { all: "[x]", some: "[-]", none: "[ ]" } as const;

export interface CommandEvents {
  redraw(): void;
  /** The changes may be others now. */
  reload(): Promise<void> | void;
  /** Whether the screen has just these changes. One that follows them by itself need not tell. */
  shows?(changes: readonly FileChange[]): boolean;
  /** Knows of the set-id files among another session's changes, which come without their modes. */
  hasWarning?(path: string): boolean;
}

export class ReviewCommands {
  readonly marks = new Marks();
  /** What has been done, in words. */
  readonly log: string[] = [];
  readonly #review: Review;
  readonly #events: CommandEvents;
  #state: State | undefined;
  #work: Promise<void> = Promise.resolve();
  #abort = new AbortController();

  constructor(review: Review, events: CommandEvents) {
    this.#review = review;
    this.#events = events;
  }

  /** Call with each key before it is acted on. It waits for the work under way, and is false for a Ctrl-C that stopped it. */
  async admits({ name }: Key): Promise<boolean> {
    const stops = this.#state?.kind === "working" && name === "ctrl-c";
    if (stops) this.#abort.abort();
    await this.#work;
    return !stops;
  }

  /** Returns whether the key was one of these. `path` is that of the change under the cursor. */
  press({ name, text }: Key, path: string | undefined): boolean {
    const state = this.#state;
    this.#state = undefined;
    if (state?.kind === "asking") {
      const { question } = state;
      const mustForce = question.verb === "commit" && question.conflicts > 0;
      if (name === "text" && text.toLowerCase() === (mustForce ? "f" : "y")) this.#run(question, mustForce);
      return name !== "hangup";
    }
    if (name !== "text") return false;
    if (text === " " && path !== undefined) this.marks.toggle(path);
    else if (text === "a") this.marks.toggle("/");
    else if (text === "c" || text === "d") this.#ask(text === "c" ? "commit" : "discard");
    else return false;
    return true;
  }

  clearStatus(): void {
    this.#state = undefined;
  }

  get isAsking(): boolean {
    return this.#state?.kind === "asking";
  }

  checkbox(path: string): string {
    return CHECKBOXES[this.marks.stateOf(path)];
  }

  /** A question, or how the last command went. */
  status(paint: Palette): string | undefined {
    const state = this.#state;
    if (state?.kind !== "asking") return state && (state.kind === "failed" ? paint.red : String)(state.text);
    const { verb, count, isAll, conflicts, warnings, isRepeated } = state.question;
    return [
      isRepeated && "That has changed meanwhile.",
      paint.bold(`${WORDS[verb].ask} ${isAll && count > 1 ? "all " : ""}${counted(count, "change")}?`),
      conflicts > 0 && paint.red(`${counted(conflicts, "conflict")} with the source.`),
      warnings > 0 && paint.magenta(`${warnings} will run later with your rights.`),
      verb === "discard" && "There is no undo.",
    ]
      .filter(Boolean)
      .join(" ");
  }

  get hints(): Hint[] {
    const state = this.#state;
    if (state?.kind === "working") return [{ key: "Ctrl-C", meaning: "stop" }];
    if (state?.kind === "asking") {
      const { verb, conflicts } = state.question;
      const yes = conflicts > 0 ? { key: "f", meaning: "overwrite the source" } : { key: "y", meaning: verb };
      return [yes, { key: "n", meaning: "go back" }];
    }
    const what = this.marks.isEmpty ? "all" : "chosen";
    return [
      { key: "Space", meaning: "choose" },
      { key: "c", meaning: `commit ${what}` },
      { key: "d", meaning: `discard ${what}` },
    ];
  }

  #ask(verb: Question["verb"]): void {
    this.#start("checking…", async () => stateFor(await this.#questionOf(verb)));
  }

  /** With nothing chosen, it is about everything. */
  async #questionOf(verb: Question["verb"]): Promise<Question> {
    const { marks } = this;
    const isChosen = (path: string): boolean => marks.isEmpty || marks.isChosen(path);
    const all = await this.#review.changes();
    if (this.#events.shows?.(all) === false) await this.#events.reload();
    const chosen = all.filter(({ path }) => isChosen(path));
    const isCommit = verb === "commit";
    const flagged = chosen.filter((change) => warningFor(change) || this.#events.hasWarning?.(change.path));
    const conflicts = isCommit ? [...(await this.#review.conflicts()).keys()].filter(isChosen) : [];
    return {
      verb,
      choice: marks.isEmpty ? { paths: ["/"], except: [] } : marks.choiceAmong(all.map(({ path }) => path)),
      count: chosen.length,
      isAll: chosen.length === all.length,
      conflicts: conflicts.length,
      warnings: isCommit ? flagged.length : 0,
      subject: [...chosen.map(({ status, path }) => status + path), ...conflicts].join("\0"),
    };
  }

  #run({ verb, count, subject }: Question, force: boolean): void {
    this.#start(`${WORDS[verb].doing} ${counted(count, "change")}…`, async () => {
      try {
        // A job, or an editor outside, may have been at work while the question stood.
        const current = await this.#questionOf(verb);
        if (current.subject !== subject) return stateFor({ ...current, isRepeated: true });
        const { choice } = current;
        await (verb === "commit" ? this.#review.commit(choice, force) : this.#review.discard(choice));
        const text = `${WORDS[verb].done} ${counted(count, "change")}`;
        this.marks.clear();
        this.log.push(text);
        return { kind: "done", text };
      } finally {
        await this.#events.reload();
      }
    });
  }

  #start(text: string, work: () => Promise<State>): void {
    this.#state = { kind: "working", text };
    this.#abort = new AbortController();
    this.#work = interruptibly(this.#abort, work)
      .catch((error: unknown): State => ({ kind: "failed", text: printable(FsError.from(error).message) }))
      .then((state) => {
        this.#state = state;
        this.#events.redraw();
      });
  }
}
