/** Where the explorer is, and what each key does there. */
import { child, nameOf, parentOf } from "../../fs/path.ts";
import type { View } from "../../namespace/view.ts";
import { AsyncQuery } from "../async-query.ts";
import { type Editor, edit, emptyEditor } from "../prompt/editor.ts";
import type { Key } from "../terminal/keys.ts";
import { matcher } from "../text.ts";
import type { Theme } from "../theme.ts";
import { type Contents, contentsOf } from "./contents.ts";
import { type Listing, listingOf, type Row } from "./listing.ts";

export class Browser {
  directory: string;
  filter: Editor = emptyEditor();
  /** The directory's last listing, which stands while a fresh one is fetched. */
  shown: Listing | undefined;
  /** The rows that pass the filter. */
  rows: readonly Row[] = [];
  selected = 0;
  /** While a file fills the screen, the first of its lines that shows. */
  scrolled: number | undefined;
  readonly listing: AsyncQuery<Listing>;
  readonly contents: AsyncQuery<Contents>;
  readonly view: View;
  readonly #look: Theme;
  /** The listings asked for and the listings received. Each makes the next question a new one. */
  #refreshes = 0;
  #listings = 0;
  #mountsVisited = 0;
  /** The row to select when the listing comes. */
  #wanted: Pick<Row, "name" | "isBeneath"> | undefined;

  constructor(view: View, directory: string, look: Theme, changed: () => void) {
    this.view = view;
    this.directory = directory;
    this.#look = look;
    this.contents = new AsyncQuery(changed);
    this.listing = new AsyncQuery(() => {
      if (!this.listing.isPending) this.#receive(this.listing.value);
      changed();
    });
    this.refresh();
  }

  get row(): Row | undefined {
    return this.rows[this.selected];
  }

  refresh(): void {
    this.#wanted = this.row ?? this.#wanted;
    this.listing.ask(String(++this.#refreshes), () => listingOf(this.view.current, this.directory));
  }

  /** Starts to fetch the selected row's contents. */
  lookInside(): void {
    const { row } = this;
    const path = this.shown?.path;
    if (!row || path === undefined) this.contents.cancel();
    else {
      const question = [this.#listings, row.origin?.index, row.name].join("/");
      this.contents.ask(question, () => contentsOf(this.view.current, path, row, this.#look));
    }
  }

  close(): void {
    this.listing.cancel();
    this.contents.cancel();
  }

  /** Returns false when the key leaves the explorer. `page` is the number of rows that show. */
  press(key: Key, page: number): boolean {
    const { name } = key;
    if (["ctrl-c", "ctrl-d", "ctrl-x", "hangup"].includes(name)) return false;
    const steps = { up: -1, down: 1, "page-up": -page, "page-down": page, home: -Infinity, end: Infinity };
    const step = steps[name as keyof typeof steps];
    if (this.scrolled !== undefined) {
      const last = (this.contents.value?.lines.length ?? 0) - page;
      this.scrolled =
        name === "escape" || name === "left" ? undefined : within(this.scrolled + (step ?? 0), last);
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
    this.close();
    [this.directory, this.filter] = [directory, emptyEditor()];
    this.#receive(undefined);
    this.#wanted = name === undefined ? undefined : { name, isBeneath: false };
    this.refresh();
  }

  #receive(listing: Listing | undefined): void {
    this.shown = listing;
    this.#listings++;
    this.#refilter();
  }

  #refilter(): void {
    const passes = matcher(this.filter.text);
    const wanted = this.#wanted;
    this.rows = this.shown?.rows.filter(({ name }) => passes(name)) ?? [];
    const isWanted = ({ name, isBeneath }: Row): boolean =>
      wanted ? name === wanted.name && isBeneath === wanted.isBeneath : name === this.filter.text;
    this.selected = Math.max(0, this.rows.findIndex(isWanted));
  }

  #select(index: number): void {
    this.selected = within(index, this.rows.length - 1);
    this.#wanted = this.row;
  }
}

const within = (index: number, last: number): number => Math.max(0, Math.min(index, last));
