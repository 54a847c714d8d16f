/** What `ls` lists. How it looks is in format.ts. */
import { about, hasCode, ignoreMissing } from "../../../fs/error.ts";
import { statEntries } from "../../../fs/io/files.ts";
import { child, parentOf } from "../../../fs/path.ts";
import type { Entry } from "../../../fs/tree.ts";
import { copiesOf, layeredListing, type Provider } from "../../../namespace/provenance.ts";
import { compileHotCode } from "../../../sys/jit.ts";
import type { Call } from "../../framework/builtin.ts";
import { attempt, byName, type Existing, existing, inside, lookUpOperand, type Named } from "../operand.ts";
import { Format, type ListedFile, type ListingStyle } from "./format.ts";

export interface ListingOptions extends ListingStyle {
  readonly all: boolean;
  readonly "almost-all": boolean;
  readonly directory: boolean;
  readonly recursive: boolean;
}

const OUTPUT_BUFFER = 16 * 1024;

const lacksDetails = ({ kind, stat }: Entry): boolean => !stat || kind === "symlink";

export class ListCommand {
  readonly #call: Call;
  readonly #options: ListingOptions;
  readonly #format: Format;
  #started = false;
  #unwritten = "";

  constructor(call: Call, options: ListingOptions) {
    this.#call = call;
    this.#options = options;
    this.#format = new Format(call, options);
  }

  /** Files come first, and then each directory's entries. */
  async show(operands: readonly string[]): Promise<void> {
    if (this.#options.recursive) compileHotCode();
    const files: ListedFile[] = [];
    const directories: Named[] = [];
    for (const operand of operands.toSorted()) {
      await attempt(this.#call, async () => {
        const found = await this.#find(operand);
        if (found.stat.kind === "directory" && !this.#options.directory) directories.push(found);
        else files.push(await this.#rowOf(found));
      });
    }
    if (files.length > 0) await this.#write(await this.#format.rows(files));
    const headed = operands.length > 1 || this.#options.recursive;
    for (const directory of directories) await this.#showDirectory(directory, headed);
    await this.#flush();
  }

  /** A link to a directory stands for it, unless the listing is about the link itself. */
  async #find(operand: string): Promise<Existing> {
    const itself = existing(await lookUpOperand(this.#call, operand));
    if (itself.stat.kind !== "symlink" || this.#options.long || this.#options.directory) return itself;
    const target = await lookUpOperand(this.#call, operand, true).catch((error: unknown) => {
      if (!hasCode(error, "ELOOP", "ENOTDIR")) ignoreMissing(error);
    });
    return target?.stat?.kind === "directory" ? existing(target) : itself;
  }

  async #rowOf({ path, shown, stat }: Existing): Promise<ListedFile> {
    const providers = this.#format.showsLayers
      ? await about(shown, copiesOf(this.#call.view.current, path))
      : [];
    return { name: shown, kind: stat.kind, stat, providers, target: await this.#targetOf(path, stat.kind) };
  }

  async #showDirectory(directory: Named, headed: boolean): Promise<void> {
    let rows: ListedFile[] = [];
    const listed = await attempt(this.#call, async () => {
      rows = await about(directory.shown, this.#rowsIn(directory.path)).catch(async (error: unknown) => {
        // The message keeps its place among the lines, for whoever reads both streams together.
        await this.#flush();
        throw error;
      });
    });
    if (!listed) return;
    const heading = headed ? `${this.#started ? "\n" : ""}${this.#format.name(directory.shown)}:\n` : "";
    await this.#write(heading + this.#format.total(rows) + (await this.#format.rows(rows)));
    if (!this.#options.recursive) return;
    for (const { name, kind } of rows) {
      if (kind === "directory" && name !== "." && name !== "..") {
        await this.#showDirectory(inside(directory, name), true);
      }
    }
  }

  async #rowsIn(path: string): Promise<ListedFile[]> {
    const { view } = this.#call;
    const { all, "almost-all": almostAll, long } = this.#options;
    const listed: (Entry & { providers?: readonly Provider[] })[] = this.#format.showsLayers
      ? await layeredListing(view.current, path)
      : await view.list(path, { stats: long });
    const entries = all || almostAll ? listed : listed.filter(({ name }) => !name.startsWith("."));
    const rows: ListedFile[] =
      long && entries.some(lacksDetails) ? await this.#withDetails(path, entries) : entries;
    if (all) {
      rows.push({ name: ".", kind: "directory", stat: await view.stat(path) });
      rows.push({ name: "..", kind: "directory", stat: await view.stat(parentOf(path)) });
    }
    return rows.sort(byName);
  }

  /** One entry that cannot be examined, such as a mount whose server is down, does not hide the rest. */
  async #withDetails(path: string, entries: readonly (Entry & ListedFile)[]): Promise<ListedFile[]> {
    const { view } = this.#call;
    const stats = await statEntries(view, path, entries).catch(() => undefined);
    const rows: ListedFile[] = [];
    for (const [index, entry] of entries.entries()) {
      const known = stats?.[index];
      if (known && entry.kind !== "symlink") {
        rows.push({ ...entry, stat: known });
        continue;
      }
      const at = child(path, entry.name);
      const examined = await attempt(this.#call, async () => {
        const stat = stats ? known : await about(at, view.stat(at));
        if (stat) rows.push({ ...entry, stat, target: await this.#targetOf(at, stat.kind) });
      });
      if (!examined) rows.push({ ...entry, stat: undefined });
    }
    return rows;
  }

  async #targetOf(path: string, kind: Entry["kind"]): Promise<string | undefined> {
    return this.#options.long && kind === "symlink" ? about(path, this.#call.view.readlink(path)) : undefined;
  }

  async #write(text: string): Promise<void> {
    this.#started = true;
    this.#unwritten += text;
    if (this.#call.stdout.isTerminal || this.#unwritten.length > OUTPUT_BUFFER) await this.#flush();
  }

  async #flush(): Promise<void> {
    const text = this.#unwritten;
    this.#unwritten = "";
    if (text !== "") await this.#call.stdout.write(text);
  }
}
