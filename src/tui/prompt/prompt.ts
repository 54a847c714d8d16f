/** The full prompt. It has the terminal from `read` until the command is whole, and no longer. */

import { atMost } from "../../fs/async/race.ts";
import { printable } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import { HISTORY_FILE, History } from "../../shell/history.ts";
import type { Job } from "../../shell/jobs/job.ts";
import { reviewOfView } from "../../shell/review/actions.ts";
import type { Shell } from "../../shell/shell.ts";
import { explore } from "../explorer/explore.ts";
import { loadViews, type Views } from "../load-views.ts";
import { LivePanel } from "../panel/live-panel.ts";
import type { LineReader } from "../reader.ts";
import { Redraw } from "../redraw.ts";
import { Screen } from "../terminal/screen.ts";
import type { Terminal } from "../terminal/terminal.ts";
import { type Theme, themeOf } from "../theme.ts";
import { CommandCheck } from "./command-check.ts";
import { frameOf, type PromptState } from "./frame.ts";
import { highlight } from "./highlight.ts";
import { LineInput } from "./input.ts";
import { transcribe } from "./line.ts";
import { LineWarnings } from "./line-warnings.ts";
import { promptsOf } from "./prompts.ts";

const SYMBOLS = { ready: "❯", continued: "…" };
/** Ends output that lacked a newline. */
const UNFINISHED = "⏎";
/** After these exit codes, the unfinished row is only the terminal's own `^C` or `^Z`. */
const KEYBOARD_EXITS = new Set([130, 131, 148]);
/** Whoever presses Enter straight after Tab means the finished word, so a slow server gets this long. */
const TAB_THEN_ENTER_MS = 1000;
/** A history file on a server that is down holds up a command, or the end of the shell, no longer than this. */
const HISTORY_MS = 300;
const LAST_HISTORY_MS = 2000;

export class Prompt implements LineReader {
  readonly #shell: Shell;
  readonly #terminal: Terminal;
  readonly #screen: Screen;
  readonly #history: History;
  readonly #input: LineInput;
  readonly #panel: LivePanel;
  readonly #commands: CommandCheck;
  readonly #warnings: LineWarnings;
  readonly #watchedJobs = new WeakSet<Job>();
  #theme: Theme;
  #followsOutput = false;
  /** The file is read at the first key, so that it does not delay the first prompt. */
  #historyRead: Promise<void> | undefined;
  #views: Views | undefined;
  #loading: Promise<void> | undefined;
  /** Exists only while the prompt is on the screen. */
  #redraw: Redraw | undefined;

  constructor(shell: Shell, terminal: Terminal) {
    const redraw = { now: () => this.#redraw?.now(), soon: () => this.#redraw?.soon() };
    this.#shell = shell;
    this.#terminal = terminal;
    this.#screen = new Screen(terminal);
    this.#history = new History(HISTORY_FILE, (message) => this.#warn(message));
    shell.history = this.#history;
    this.#input = new LineInput(shell, this.#history, redraw.now);
    this.#panel = new LivePanel(shell, redraw);
    this.#commands = new CommandCheck(shell, redraw.now);
    this.#warnings = new LineWarnings(shell, this.#commands.exists, redraw.now);
    this.#theme = themeOf((name) => shell.variable(name)[0]);
    shell.beforeTerminalWrite(() => this.#clearForOutput());
  }

  async read(): Promise<string | undefined> {
    this.#theme = themeOf((name) => this.#shell.variable(name)[0]);
    this.#input.reset();
    this.#terminal.take();
    this.#screen.startRow(KEYBOARD_EXITS.has(this.#shell.exitCode) ? "" : this.#unfinishedMark);
    this.#watchJobs();
    this.#show();
    try {
      return await this.#edit();
    } finally {
      this.#releaseTerminal();
    }
  }

  async close(): Promise<void> {
    this.#releaseTerminal();
    await atMost(LAST_HISTORY_MS, this.#history.close());
  }

  /** Leaves the terminal as a command, or whoever started the shell, should find it. */
  #releaseTerminal(): void {
    this.#hide();
    this.#panel.follow("");
    this.#commands.forget();
    this.#warnings.follow("");
    this.#terminal.release();
  }

  async #edit(): Promise<string | undefined> {
    for (;;) {
      const key = await this.#terminal.readKey();
      if (key.name === "hangup") return undefined;
      this.#historyRead ??= atMost(HISTORY_MS, this.#history.load());
      await this.#historyRead;
      if (key.name === "enter") await this.#input.completion.allow(TAB_THEN_ENTER_MS);
      const request = this.#input.press(key, this.#theme);
      if (request === "run") return this.#accept();
      if (request === "exit") {
        this.#commit("");
        return "exit";
      }
      if (request === "cancel") this.#commit(this.#theme.paint.grey("^C"));
      if (request === "clear") this.#screen.clear();
      if (request === "toggle-panel") this.#panel.isShown = !this.#panel.isShown;
      if (request === "explore") await this.#explore();
      this.#redraw?.now();
      await this.#input.completion.settled();
    }
  }

  async #accept(): Promise<string> {
    const command = this.#commit("");
    // The line is in the scrollback, so no new prompt may be drawn during this wait.
    this.#hide();
    await atMost(HISTORY_MS, this.#history.add(command.trimEnd()));
    return command;
  }

  /** Moves the input to the scrollback, and returns it. */
  #commit(ending: string): string {
    const { text } = this.#input.editor;
    const { prompts, runs } = this.#scene();
    this.#screen.print(`${transcribe(prompts, runs)}${ending}\n`);
    this.#input.reset();
    return text;
  }

  async #explore(): Promise<void> {
    const { session, view, cwd } = this.#shell;
    const subject = {
      title: `session ${session.id.slice(0, 8)}`,
      view,
      cwd,
      review: reviewOfView(this.#shell),
      stats: async () => session.counters,
      onStatus: (listener: () => void) => session.onStatus(listener),
    };
    this.#hide();
    await explore(this.#terminal, subject, this.#theme).catch((error: unknown) =>
      this.#warn(`cannot draw the explorer: ${FsError.from(error).message}`),
    );
    this.#show();
  }

  /** A job that ends is announced at once. */
  #watchJobs(): void {
    for (const job of this.#shell.jobs.unfinished()) {
      if (!this.#watchedJobs.has(job))
        void job.until(() => job.state === "done").then(() => this.#redraw?.now());
      this.#watchedJobs.add(job);
    }
  }

  /** A builtin in the background is about to print. The prompt comes back beneath its output. */
  #clearForOutput(): void {
    if (!this.#redraw) return;
    this.#screen.print("");
    this.#followsOutput = true;
    this.#redraw.soon();
  }

  get #unfinishedMark(): string {
    return this.#theme.paint.grey(UNFINISHED);
  }

  #show(): void {
    this.#redraw = new Redraw(
      () => this.#lookAhead(),
      () => this.#draw(),
    );
    this.#redraw.now();
  }

  #hide(): void {
    this.#redraw?.[Symbol.dispose]();
    this.#redraw = undefined;
    this.#screen.print("");
  }

  #lookAhead(): void {
    const { text } = this.#input.editor;
    this.#commands.check(text);
    this.#warnings.follow(text);
    this.#panel.follow(text);
  }

  #draw(): void {
    if (this.#followsOutput) this.#screen.startRow(this.#unfinishedMark);
    this.#followsOutput = false;
    for (const notice of this.#shell.jobs.takeNotices()) this.#screen.print(`${notice}\n`);
    this.#screen.show(frameOf(this.#scene()));
    this.#loading ??= loadViews()
      .then((views) => {
        this.#views = views;
      })
      .catch((error: unknown) => this.#warn(`cannot draw the panel: ${FsError.from(error).message}`))
      .then(() => this.#redraw?.now());
  }

  #scene(): PromptState {
    const { size } = this.#terminal;
    const theme = this.#theme;
    const prompts = promptsOf(this.#shell, theme, size.columns, SYMBOLS);
    const runs = highlight(this.#input.editor.text, this.#commands.exists, theme.paint);
    return {
      size,
      theme,
      prompts,
      runs,
      warnings: this.#warnings.messages,
      input: this.#input,
      panel: this.#panel,
      views: this.#views,
    };
  }

  #warn(message: string): void {
    this.#screen.print(`frg: ${printable(message)}\n`);
  }
}
