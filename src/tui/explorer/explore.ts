/**
 * The full-screen explorer, for this session or another. No key waits for the file system: the
 * listing and the contents are asked for, and drawn when they come. It lists again whenever the
 * view announces a change to the directory that shows.
 */
import type { View } from "../../namespace/view.ts";
import type { Counters } from "../../ninep/counters.ts";
import type { Review } from "../../shell/review/screen.ts";
import { loadViews } from "../load-views.ts";
import { Redraw } from "../redraw.ts";
import { ReviewCommands } from "../review/commands.ts";
import type { Key } from "../terminal/keys.ts";
import { AlternateScreen } from "../terminal/screen.ts";
import type { Terminal } from "../terminal/terminal.ts";
import { widthOf } from "../text.ts";
import type { Theme } from "../theme.ts";
import { Browser } from "./browser.ts";
import { describeTraffic, explorerModel, FILTER_LABEL, FILTER_ROW, ROWS_AROUND_LIST } from "./model.ts";

/** A session, as the explorer sees it. */
export interface ExploredSession {
  readonly title: string;
  readonly view: View;
  /** Where to start. */
  readonly cwd: string;
  /** The way to commit and discard. */
  readonly review: Review;
  stats(): Promise<Counters>;
  /** For a server that goes up or down, or a change in a copy-on-write layer. Returns the way to stop. */
  onStatus?(listener: () => void): () => void;
}

const TRAFFIC_POLL_MS = 500;

/** Returns when the user leaves. The terminal must be in raw mode. */
export async function explore(terminal: Terminal, session: ExploredSession, theme: Theme): Promise<void> {
  const views = await loadViews();
  const about = { title: session.title, traffic: "9P:" };
  const height = (): number => Math.max(1, terminal.size.rows - ROWS_AROUND_LIST);

  function draw(): void {
    const { columns, rows } = terminal.size;
    const model = explorerModel(browser, commands, about, height(), theme);
    const column = model.list ? widthOf(FILTER_LABEL + model.filter) : 0;
    const drawn = views.drawExplorer(model, columns, theme.paint).slice(0, rows);
    screen.show({ rows: drawn, cursor: { row: FILTER_ROW, column } });
  }

  async function pollTraffic(): Promise<void> {
    const traffic = await session.stats().then(describeTraffic, () => "the session does not answer");
    if (traffic !== about.traffic) redraw.now();
    about.traffic = traffic;
  }

  using screen = new AlternateScreen(terminal);
  using redraw = new Redraw(() => browser.lookInside(), draw);
  using browser = new Browser(session.view, session.cwd, theme, redraw.now);
  const commands = new ReviewCommands(session.review, {
    redraw: redraw.now,
    reload: browser.markStale,
  });
  using listeners = new DisposableStack();
  listeners.defer(session.view.onChange(browser.markStale));
  if (session.onStatus) listeners.defer(session.onStatus(browser.markStale));
  listeners.adopt(setInterval(pollTraffic, TRAFFIC_POLL_MS), clearInterval);
  void pollTraffic();

  for (;;) {
    const key = await terminal.readKey();
    if (!(await commands.admits(key))) continue;
    if (!pressReviewKey(key, browser, commands) && !browser.press(key, height())) return;
    redraw.now();
    await browser.listing.settled();
  }
}

/** Letters go to the filter until Space has chosen a change, and from then on to the review's commands. */
function pressReviewKey(key: Key, browser: Browser, commands: ReviewCommands): boolean {
  const isChoosing = commands.isAsking || !commands.marks.isEmpty;
  if (isChoosing && !commands.isAsking && key.name === "escape" && browser.scrolled === undefined) {
    commands.marks.clear();
    return true;
  }
  const path = browser.row?.pending?.listedAs;
  const { text: filter } = browser.filter;
  const spaceIsText = filter !== "" && browser.rows.some(({ name }) => name.includes(`${filter} `));
  if (isChoosing || (key.text === " " && !spaceIsText)) return commands.press(key, path);
  commands.clearStatus();
  return false;
}
