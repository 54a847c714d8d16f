/** The full-screen explorer, for this session or another. */
import type { View } from "../../namespace/view.ts";
import type { Counters } from "../../ninep/counters.ts";
import { loadViews } from "../load-views.ts";
import { Redraw } from "../redraw.ts";
import { AlternateScreen } from "../terminal/screen.ts";
import type { Terminal } from "../terminal/terminal.ts";
import { widthOf } from "../text.ts";
import type { Theme } from "../theme.ts";
import { Browser } from "./browser.ts";
import { FILTER_LABEL, FILTER_ROW, ROWS_AROUND_LIST } from "./layout.ts";
import { describeTraffic, explorerModel } from "./model.ts";

/** A session, as the explorer sees it. */
export interface ExploredSession {
  readonly title: string;
  readonly view: View;
  /** Where to start. */
  readonly cwd: string;
  stats(): Promise<Counters>;
  /** For a server that goes up or down, or a change in a copy-on-write layer. Returns the way to stop. */
  onStatus?(listener: () => void): () => void;
}

const POLL_MS = 500;

/** Returns when the user leaves. The terminal must be in raw mode. */
export async function explore(terminal: Terminal, subject: ExploredSession, look: Theme): Promise<void> {
  const views = await loadViews();
  const session = { title: subject.title, traffic: "9P:" };
  const height = (): number => Math.max(1, terminal.size.rows - ROWS_AROUND_LIST);
  let isStale = false;

  function draw(): void {
    const { columns, rows } = terminal.size;
    const model = explorerModel(browser, session, height(), look);
    const column = model.list ? widthOf(FILTER_LABEL + model.filter) : 0;
    const drawn = views.drawExplorer(model, columns, look.paint).slice(0, rows);
    screen.show({ rows: drawn, cursor: { row: FILTER_ROW, column } });
  }

  async function poll(): Promise<void> {
    if (isStale && !browser.listing.isPending) {
      isStale = false;
      browser.refresh();
    }
    const traffic = await subject.stats().then(describeTraffic, () => "the session does not answer");
    if (traffic !== session.traffic) redraw.now();
    session.traffic = traffic;
  }

  using screen = new AlternateScreen(terminal);
  using redraw = new Redraw(() => browser.lookInside(), draw);
  const browser = new Browser(subject.view, subject.cwd, look, redraw.now);
  const markStale = (): void => {
    isStale = true;
  };
  using listeners = new DisposableStack();
  listeners.defer(() => browser.close());
  listeners.defer(subject.view.onChange(markStale));
  if (subject.onStatus) listeners.defer(subject.onStatus(markStale));
  listeners.adopt(setInterval(poll, POLL_MS), clearInterval);
  void poll();

  while (browser.press(await terminal.readKey(), height())) {
    redraw.now();
    await browser.listing.settled();
  }
}
