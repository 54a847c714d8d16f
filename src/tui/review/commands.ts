/** The keys that choose changes and then commit or discard them, in the review and the explorer alike. */
import { interruptibly } from "../../fs/async/interrupt.ts";
import { printable } from "../../fs/bytes.ts";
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
}

type State =
  | { readonly kind: "asking"; readonly question: Question }
  | { readonly kind: "working"; readonly text: string }
  | { readonly kind: "done" | "failed"; readonly text: string };

const WORDS = {
  commit: { ask: "Commit", doing: "committing", done: "committed" },
  discard: { ask: "Discard", doing: "discarding", done: "discarded" },
} as const;

const CHECKBOXES = { all: "[x]", some: "[-]", none: "[ ]" } as const;

export interface CommandEvents {
  redraw(): void;
  /** The changes may be others now. */
  reload(): Promise<void> | void;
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
    const { verb, count, isAll, conflicts, warnings } = state.question;
    return [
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

  /** With nothing chosen, it asks about everything. */
  #ask(verb: Question["verb"]): void {
    this.#start("checking…", async () => {
      const { marks } = this;
      const isChosen = (path: string): boolean => marks.isEmpty || marks.isChosen(path);
      const all = await this.#review.changes();
      const chosen = all.filter(({ path }) => isChosen(path));
      if (chosen.length === 0) return { kind: "done", text: "no change is chosen" };
      const isCommit = verb === "commit";
      const flagged = chosen.filter((change) => warningFor(change) || this.#events.hasWarning?.(change.path));
      const question = {
        verb,
        choice: marks.isEmpty ? { paths: ["/"], except: [] } : marks.choiceAmong(all.map(({ path }) => path)),
        count: chosen.length,
        isAll: chosen.length === all.length,
        conflicts: isCommit ? [...(await this.#review.conflicts()).keys()].filter(isChosen).length : 0,
        warnings: isCommit ? flagged.length : 0,
      };
      return { kind: "asking", question };
    });
  }

  #run({ verb, choice, count }: Question, force: boolean): void {
    this.#start(`${WORDS[verb].doing} ${counted(count, "change")}…`, async () => {
      try {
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
