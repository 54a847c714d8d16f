/** The full prompt: the line being typed, and under it the layers panel or a menu. */
import { printable } from "../../fs/bytes.ts";
import type { Job } from "../../shell/jobs/job.ts";
import type { Shell } from "../../shell/shell.ts";
import { WAITING } from "../latest.ts";
import { loadViews, type Views } from "../load-views.ts";
import { type Look, lookOf } from "../look.ts";
import { LivePanel } from "../panel/live-panel.ts";
import type { Reader } from "../reader.ts";
import { Redraw } from "../redraw.ts";
import { type Frame, Screen } from "../terminal/screen.ts";
import type { Terminal } from "../terminal/terminal.ts";
import { clipEnd } from "../text.ts";
import { CommandCheck } from "./command-check.ts";
import { highlight } from "./highlight.ts";
import { History } from "./history.ts";
import { Input } from "./input.ts";
import { crop, layOut, type Prompts, type Run, transcribe } from "./line.ts";
import { promptsOf } from "./prompts.ts";

const SYMBOLS = { ready: "❯", continued: "…" };
/** Ends output that lacked a newline. */
const UNFINISHED = "⏎";
/** After these, the unfinished row is only the terminal's own `^C` or `^Z`. */
const ECHOED_SIGNAL = /sigint|sigtstp|sigquit/;
/** The shares of the terminal's height that the panel and a menu may take. */
const PANEL_SHARE = 1 / 3;
const MENU_SHARE = 1 / 2;

export class Prompt implements Reader {
  readonly #shell: Shell;
  readonly #terminal: Terminal;
  readonly #screen: Screen;
  readonly #history: History;
  readonly #input: Input;
  readonly #panel: LivePanel;
  readonly #commands: CommandCheck;
  readonly #watchedJobs = new WeakSet<Job>();
  #look: Look;
  #views: Views | undefined;
  #loading: Promise<void> | undefined;
  /** Exists only while the prompt is on the screen. */
  #redraw: Redraw | undefined;

  constructor(shell: Shell, terminal: Terminal, historyFile: string) {
    const redraw = { now: () => this.#redraw?.now(), soon: () => this.#redraw?.soon() };
    this.#shell = shell;
    this.#terminal = terminal;
    this.#screen = new Screen(terminal);
    this.#history = new History(historyFile, (message) => this.#screen.print(`frg: ${printable(message)}\n`));
    this.#input = new Input(shell, this.#history, redraw.now);
    this.#panel = new LivePanel(shell, redraw);
    this.#commands = new CommandCheck(shell, redraw.now);
    this.#look = lookOf((name) => shell.variable(name)[0]);
  }

  async read(): Promise<string | undefined> {
    this.#look = lookOf((name) => this.#shell.variable(name)[0]);
    this.#input.reset();
    this.#terminal.take();
    this.#screen.startRow(ECHOED_SIGNAL.test(this.#shell.status) ? "" : this.#look.paint.grey(UNFINISHED));
    this.#watchJobs();
    this.#show();
    try {
      return await this.#edit();
    } finally {
      this.#stepAside();
    }
  }

  close(): void {
    this.#stepAside();
    this.#history.close();
  }

  /** Leaves the terminal as a command, or whoever started the shell, should find it. */
  #stepAside(): void {
    this.#hide();
    this.#panel.follow("");
    this.#commands.forget();
    this.#terminal.release();
  }

  async #edit(): Promise<string | undefined> {
    for (;;) {
      const key = await this.#terminal.readKey();
      if (key.name === "hangup") return undefined;
      const request = this.#input.press(key, this.#look);
      if (request === "run") return this.#accept();
      if (request === "exit") return `${this.#commit("")}exit`;
      if (request === "cancel") this.#commit(this.#look.paint.grey("^C"));
      if (request === "clear") this.#screen.clear();
      if (request === "toggle-panel") this.#panel.isShown = !this.#panel.isShown;
      if (request === "explore") await this.#explore();
      this.#redraw?.now();
      await this.#input.completion.settled();
    }
  }

  #accept(): string {
    const command = this.#commit("");
    this.#history.add(command.trimEnd());
    return command;
  }

  /** Moves the input to the scrollback, and returns it. */
  #commit(ending: string): string {
    const { text } = this.#input.editor;
    this.#screen.print(`${transcribe(this.#prompts(), this.#runs())}${ending}\n`);
    this.#input.reset();
    return text;
  }

  async #explore(): Promise<void> {
    const { explore } = await import("../explorer/explore.ts");
    const { session, view, cwd } = this.#shell;
    const subject = {
      title: `session ${session.id.slice(0, 8)}`,
      view,
      cwd,
      stats: async () => session.counters,
      onStatus: (listener: () => void) => session.onStatus(listener),
    };
    this.#hide();
    await explore(this.#terminal, subject, this.#look);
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
    this.#panel.follow(text);
  }

  #draw(): void {
    for (const notice of this.#shell.jobs.takeNotices()) this.#screen.print(`${notice}\n`);
    this.#screen.show(this.#frame());
    this.#loading ??= loadViews().then((views) => {
      this.#views = views;
      this.#redraw?.now();
    });
  }

  #frame(): Frame {
    const { columns, rows: height } = this.#terminal.size;
    const { editor, mode, suggestion } = this.#input;
    const { grey, bold } = this.#look.paint;
    const runs = [...this.#runs(), { text: suggestion, style: grey }];
    let line = layOut(this.#prompts(), runs, editor.cursor, columns);
    if (mode?.query) {
      const query = layOut(
        { first: bold("search: "), continued: "" },
        [mode.query],
        mode.query.cursor,
        columns,
      );
      const above = line.rows.slice(0, Math.ceil(height / 4));
      line = {
        rows: [...above, ...query.rows],
        cursor: { ...query.cursor, row: above.length + query.cursor.row },
      };
    }
    const { rows, cursor } = crop(line, height);
    return { rows: [...rows, ...this.#below(height - rows.length)].slice(0, height), cursor };
  }

  /** What goes under the line, where `free` rows are left. Both views have a title row. */
  #below(free: number): readonly string[] {
    const { columns, rows } = this.#terminal.size;
    const { paint } = this.#look;
    const { mode, completion } = this.#input;
    const room = (share: number): number => Math.min(free - 1, Math.ceil(rows * share));
    if (completion.answer?.state === "waiting") return [paint.grey(clipEnd(WAITING, columns))];
    if (!this.#views || free < 2) return [];
    if (mode?.menu) return this.#views.drawMenu(mode.menu.page(columns, room(MENU_SHARE)), columns, paint);
    if (!this.#panel.isShown) return [];
    return this.#views.drawPanel(this.#panel.model(room(PANEL_SHARE), this.#look), columns, paint);
  }

  #prompts(): Prompts {
    return promptsOf(this.#shell, this.#look, this.#terminal.size.columns, SYMBOLS);
  }

  #runs(): Run[] {
    return highlight(this.#input.editor.text, this.#commands.exists, this.#look.paint);
  }
}
