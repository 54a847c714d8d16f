/**
 * `changes -i`: the tree of changes, with a diff beside it.
 *
 * The first frame needs only the changes' names, which are in memory. Sizes and conflicts
 * take a look at each file, so they are filled in afterwards, and only the rows that show are drawn.
 */
import { unlessInterrupted } from "../../fs/async/race.ts";
import { FsError } from "../../fs/error.ts";
import { ChangeTree, describeTotals } from "../../shell/review/change-tree.ts";
import type { Review, ScreenOptions } from "../../shell/review/screen.ts";
import { AsyncQuery } from "../async-query.ts";
import { loadViews } from "../load-views.ts";
import { Redraw } from "../redraw.ts";
import { type Key, namedKey } from "../terminal/keys.ts";
import { AlternateScreen } from "../terminal/screen.ts";
import { Terminal } from "../terminal/terminal.ts";
import { type Theme, themeOf } from "../theme.ts";
import { type Hint, ReviewCommands } from "./commands.ts";
import {
  type DiffPreview,
  flagsOf,
  listRows,
  previewOf,
  type ReviewModel,
  ROWS_AROUND_LIST,
  troubleLines,
} from "./model.ts";
import { clamped, Outline, stepOf } from "./outline.ts";

const LEAVING_KEYS = ["escape", "ctrl-c", "ctrl-d", "hangup"];
const LETTER_KEYS: Readonly<Record<string, string>> = {
  h: "left",
  j: "down",
  k: "up",
  l: "right",
  q: "escape",
};

/** A terminal adds signal listeners that stay, so all reviews share one. */
let terminal: Terminal | undefined;

export async function showReview(review: Review, options: ScreenOptions): Promise<void> {
  terminal ??= Terminal.open(options.variable("TERM"));
  if (!terminal) throw new FsError("ENOTTY", "-i needs a terminal that can move its cursor");
  const screen = new ReviewScreen(terminal, review, options);
  terminal.discardInput();
  terminal.take();
  try {
    await screen.run();
  } finally {
    terminal.release();
  }
  for (const line of screen.commands.log) terminal.write(`${line}\n`);
}

class ReviewScreen {
  readonly commands: ReviewCommands;
  readonly #terminal: Terminal;
  readonly #review: Review;
  readonly #title: string;
  readonly #theme: Theme;
  readonly #outline: Outline;
  readonly #preview = new AsyncQuery<DiffPreview>(() => this.#redraw?.now());
  readonly #survey = new AsyncQuery<void>(() => this.#surveyed());
  readonly #emptied = Promise.withResolvers<Key>();
  #redraw: Redraw | undefined;
  /** Counts the times that the tree has changed, each of which outdates the preview. */
  #edition = 0;
  /** While a diff fills the screen, the first of its lines that shows. */
  #scrolled: number | undefined;

  constructor(terminal: Terminal, review: Review, { title, cwd, variable }: ScreenOptions) {
    this.#terminal = terminal;
    this.#review = review;
    this.#title = title;
    this.#theme = themeOf(variable);
    this.#outline = new Outline(cwd);
    this.commands = new ReviewCommands(review, {
      redraw: () => this.#redraw?.now(),
      reload: () => this.#load(),
      shows: (changes) => this.#outline.tree.hasJust(changes),
      hasWarning: (path) => this.#outline.tree.get(path)?.warning !== undefined,
    });
  }

  async run(): Promise<void> {
    using cleanups = new DisposableStack();
    cleanups.defer(() => this.#preview.cancel());
    cleanups.defer(() => this.#survey.cancel());
    const [views] = await Promise.all([loadViews(), this.#load()]);
    if (this.#outline.rows.length === 0) return void this.commands.log.push("no changes");
    const screen = cleanups.use(new AlternateScreen(this.#terminal));
    const draw = (): void => {
      const { columns, rows } = this.#terminal.size;
      const drawn = views.drawReview(this.#model(), columns, this.#theme.paint).slice(0, rows);
      screen.show({ rows: drawn, cursor: { row: rows - 1, column: 0 } });
    };
    this.#redraw = cleanups.use(new Redraw(() => this.#askForPreview(), draw));
    for (;;) {
      this.#redraw.now();
      const key = await unlessInterrupted(Promise.race([this.#emptied.promise, this.#terminal.readKey()]));
      if (!(await this.commands.admits(key))) continue;
      if (this.#outline.rows.length === 0 || !this.#press(key)) return;
    }
  }

  get #height(): number {
    return Math.max(1, this.#terminal.size.rows - ROWS_AROUND_LIST);
  }

  async #load(): Promise<void> {
    this.#survey.cancel();
    const tree = new ChangeTree(await this.#review.changes());
    this.#outline.show(tree);
    this.#scrolled = undefined;
    if (this.#outline.rows.length === 0) return this.#emptied.resolve(namedKey("hangup"));
    this.#survey.ask(String(++this.#edition), async () => {
      await tree.measure(this.#review);
      tree.markConflicts(await this.#review.conflicts());
    });
  }

  #surveyed(): void {
    this.#edition++;
    this.#outline.show(this.#outline.tree);
    this.#redraw?.now();
  }

  #askForPreview(): void {
    const { node } = this.#outline;
    if (node) this.#preview.ask(this.#edition + node.path, () => previewOf(node, this.#review, this.#theme));
  }

  /** Returns false when the key leaves the review. */
  #press(typed: Key): boolean {
    const { node } = this.#outline;
    if (this.commands.press(typed, node?.path)) return true;
    const key = typed.name === "text" ? namedKey(LETTER_KEYS[typed.text] ?? "unknown") : typed;
    if (this.#scrolled !== undefined && key.name !== "hangup") {
      const last = (this.#preview.value?.lines.length ?? 0) - (this.#height - 1);
      const goesBack = [...LEAVING_KEYS, "left", "enter"].includes(key.name);
      this.#scrolled = goesBack
        ? undefined
        : clamped(this.#scrolled + (stepOf(key, this.#height - 1) ?? 0), last);
    } else if (LEAVING_KEYS.includes(key.name)) return false;
    else if (node && !node.isDirectory && (key.name === "enter" || key.name === "right")) this.#scrolled = 0;
    else this.#outline.press(key, this.#height);
    return true;
  }

  #model(): ReviewModel {
    const [theme, height, top] = [this.#theme, this.#height, this.#scrolled ?? 0];
    const { root } = this.#outline.tree;
    const preview = this.#preview.value ?? {
      title: "",
      summary: "",
      lines: troubleLines(this.#preview.answer, theme),
    };
    const { answer } = this.#survey;
    const survey =
      answer?.state === "failed" ? theme.paint.red(`cannot check the source: ${answer.error.reason}`) : "";
    const progress = answer?.state === "waiting" ? theme.paint.grey("checking for conflicts…") : "";
    return {
      title: this.#title,
      totals: describeTotals(root.totals),
      height,
      list: this.#scrolled === undefined ? listRows(this.#outline, this.commands, height, theme) : undefined,
      preview: { ...preview, lines: preview.lines.slice(top, top + height - 1) },
      status:
        this.commands.status(theme.paint) ??
        [flagsOf(root, theme), survey, progress].filter(Boolean).join("  "),
      keys: this.#hints(),
    };
  }

  #hints(): Hint[] {
    if (this.commands.isAsking) return this.commands.hints;
    if (this.#scrolled !== undefined) {
      return [
        { key: "Esc", meaning: "back" },
        { key: "↑↓ PgUp PgDn", meaning: "scroll" },
        ...this.commands.hints.slice(0, 1),
      ];
    }
    const { warnings, conflicts } = this.#outline.tree.root.totals;
    return [
      ...this.commands.hints,
      { key: "q", meaning: "keep" },
      { key: "Enter", meaning: this.#outline.node?.isDirectory ? "fold" : "view" },
      ...(warnings + conflicts > 0 ? [{ key: "Tab", meaning: "next !" }] : []),
    ];
  }
}
