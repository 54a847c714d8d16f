/** Where the explorer is, and what each key does there. */

import { substringMatcher } from "../../../grammar/pattern.ts";
import { child, nameOf, parentOf } from "../../fs/path.ts";
import type { Watcher } from "../../fs/tree.ts";
import type { View } from "../../namespace/view.ts";
import { AsyncQuery } from "../async-query.ts";
import { type Editor, edit, emptyEditor } from "../prompt/editor.ts";
import { clamped, stepOf } from "../review/outline.ts";
import type { Key } from "../terminal/keys.ts";
import type { Theme } from "../theme.ts";
import { contentsOf, type ShownContents } from "./contents.ts";
import { type ExplorerEntry, type ExplorerListing, listingOf } from "./listing.ts";

/** Changes can come thousands a second, and are gathered for this long. */
const REFRESH_DELAY_MS = 50;

export class Browser implements Disposable {
  directory: string;
  filter: Editor = emptyEditor();
  /** The directory's last listing, which stands while a fresh one is fetched. */
  shown: ExplorerListing | undefined;
  /** The rows that pass the filter. */
  rows: readonly ExplorerEntry[] = [];
  selected = 0;
  /** While a file fills the screen, the first of its lines that shows. */
  scrolled: number | undefined;
  readonly listing: AsyncQuery<ExplorerListing>;
  readonly contents: AsyncQuery<ShownContents>;
  readonly view: View;
  readonly #theme: Theme;
  readonly #watcher: Watcher;
  /** The canonical path of the directory that the watcher has. */
  #watched: string | undefined;
  #refreshTimer: NodeJS.Timeout | undefined;
  /** The listings that were asked for, that have ended, and that have been shown. Each makes the next question a new one. */
  #refreshes = 0;
  #answered = 0;
  #listings = 0;
  #mountsVisited = 0;
  /** The row to select when the listing comes. */
  #wanted: Pick<ExplorerEntry, "name" | "isBeneath"> | undefined;

  constructor(view: View, directory: string, theme: Theme, changed: () => void) {
    this.view = view;
    this.directory = directory;
    this.#theme = theme;
    this.contents = new AsyncQuery(changed);
    this.listing = new AsyncQuery(() => {
      if (!this.listing.isPending) this.#receive(this.listing.value);
      changed();
    });
    this.#watcher = view.watch(this.markStale);
    this.#refresh();
  }

  get row(): ExplorerEntry | undefined {
    return this.rows[this.selected];
  }

  /** Lists the directory again soon. A listing that is under way may finish first, or a busy directory would never show. */
  readonly markStale = (): void => {
    this.#refreshTimer ??= setTimeout(() => {
      this.#refreshTimer = undefined;
      if (this.#answered < this.#refreshes) this.markStale();
      else this.#refresh();
    }, REFRESH_DELAY_MS);
  };

  #refresh(): void {
    this.#wanted = this.row ?? this.#wanted;
    const question = ++this.#refreshes;
    this.listing.ask(String(question), async () => {
      try {
        const path = await this.view.resolve(this.directory);
        if (this.#watched !== undefined && this.#watched !== path) this.#watcher.remove(this.#watched);
        this.#watched = path;
        await this.#watcher.add(path).catch(() => false);
        return await listingOf(this.view.current, path);
      } finally {
        this.#answered = Math.max(this.#answered, question);
      }
    });
  }

  /** Starts to fetch the selected row's contents. */
  lookInside(): void {
    const { row } = this;
    const path = this.shown?.path;
    if (!row || path === undefined) this.contents.cancel();
    else {
      const question = [this.#listings, row.origin?.index, row.name].join("/");
      this.contents.ask(question, () => contentsOf(this.view.current, path, row, this.#theme));
    }
  }

  [Symbol.dispose](): void {
    clearTimeout(this.#refreshTimer);
    this.#watcher.close();
    this.#cancel();
  }

  #cancel(): void {
    this.listing.cancel();
    this.contents.cancel();
  }

  /** Returns false when the key leaves the explorer. `page` is the number of rows that show. */
  press(key: Key, page: number): boolean {
    const { name } = key;
    if (["ctrl-c", "ctrl-d", "ctrl-x", "hangup"].includes(name)) return false;
    const step = stepOf(key, page);
    if (this.scrolled !== undefined) {
      const last = (this.contents.value?.lines.length ?? 0) - page;
      this.scrolled =
        name === "escape" || name === "left" ? undefined : clamped(this.scrolled + (step ?? 0), last);
    } else if (step) this.#select(this.selected + step);
    else if (name === "escape" && this.filter.text === "") return false;
    else this.#navigate(key);
    return true;
  }

  #navigate(key: Key): void {
    const { name } = key;
    if (name === "enter" || name === "right") this.#open();
    else if (name === "left" || (name === "backspace" && this.filter.text === ""))
      this.#reveal(this.directory);
    else if (name === "tab") this.#nextMount();
    else {
      this.filter = name === "escape" ? emptyEditor() : (edit(this.filter, key) ?? this.filter);
      this.#wanted = name === "escape" ? this.row : undefined;
      this.#refilter();
    }
  }

  #open(): void {
    const { row } = this;
    if (!row) return;
    const isDirectory = row.kind === "directory" || (row.kind === "symlink" && this.contents.value?.canEnter);
    if (isDirectory && row.pending?.status !== "D") this.#goTo(child(this.directory, row.name), undefined);
    else this.scrolled = 0;
  }

  #nextMount(): void {
    const mounts = this.view.current.mounts();
    const next = mounts[this.#mountsVisited++ % mounts.length];
    if (next?.layers[0]?.root.kind === "directory") this.#goTo(next.path, undefined);
    else if (next) this.#reveal(next.path);
  }

  /** Shows `path` among its neighbours. */
  #reveal(path: string): void {
    if (path !== "/") this.#goTo(parentOf(path), nameOf(path));
  }

  #goTo(directory: string, name: string | undefined): void {
    this.#cancel();
    [this.directory, this.filter] = [directory, emptyEditor()];
    this.#receive(undefined);
    this.#wanted = name === undefined ? undefined : { name, isBeneath: false };
    this.#refresh();
  }

  #receive(listing: ExplorerListing | undefined): void {
    this.shown = listing;
    this.#listings++;
    this.#refilter();
  }

  #refilter(): void {
    const passes = substringMatcher(this.filter.text);
    const wanted = this.#wanted;
    this.rows = this.shown?.rows.filter(({ name }) => passes(name)) ?? [];
    const isWanted = ({ name, isBeneath }: ExplorerEntry): boolean =>
      wanted ? name === wanted.name && isBeneath === wanted.isBeneath : name === this.filter.text;
    this.selected = Math.max(0, this.rows.findIndex(isWanted));
  }

  #select(index: number): void {
    this.selected = clamped(index, this.rows.length - 1);
    this.#wanted = this.row;
  }
}
