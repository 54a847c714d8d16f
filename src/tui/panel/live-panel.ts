/** The panel's state between frames: whether it shows, the last change, and the preview. */
import { printable } from "../../fs/bytes.ts";
import type { View } from "../../namespace/view.ts";
import { refuseHiddenChanges } from "../../session/apply.ts";
import { UsageError } from "../../shell/framework/builtin.ts";
import { isNamespaceBuiltin } from "../../shell/framework/namespace-builtin.ts";
import { previewChange, requestOf } from "../../shell/preview.ts";
import { BUILTINS } from "../../shell/registry.ts";
import type { Shell } from "../../shell/shell.ts";
import { AsyncQuery, WAITING } from "../async-query.ts";
import type { Redraw } from "../redraw.ts";
import type { Theme } from "../theme.ts";
import { type BeforeReading, effectsOf, type Transition } from "./effect.ts";
import { overview, type PanelModel, type PanelPreview, previewed } from "./panel.ts";
import { PreviewWatch } from "./preview-watch.ts";

export class LivePanel {
  isShown = true;
  readonly #shell: Shell;
  readonly #redraw: Pick<Redraw, "now" | "soon">;
  readonly #preview: AsyncQuery<PanelPreview | undefined>;
  #watched: { readonly view: View; stop(): void } | undefined;
  #last: Transition | undefined;
  /** Counts what may have changed the preview: the namespace, or the names in a directory that it read. */
  #changes = 0;
  #text = "";
  #directories: PreviewWatch | undefined;

  constructor(shell: Shell, redraw: Pick<Redraw, "now" | "soon">) {
    this.#shell = shell;
    this.#redraw = redraw;
    this.#preview = new AsyncQuery(redraw.now);
    shell.session.onStatus(redraw.soon);
    this.#watch(shell.view);
  }

  /** Previews `text`, if it is one command that changes the namespace. */
  follow(text: string): void {
    if (this.#watched?.view !== this.#shell.view) this.#watch(this.#shell.view);
    this.#text = text;
    const [name = ""] = text.trimStart().split(/\s/, 1);
    if (this.isShown && isNamespaceBuiltin(BUILTINS.get(name))) {
      this.#preview.ask(`${this.#changes} ${text.trim()}`, () => this.#start(text));
    } else {
      this.#preview.cancel();
      this.#directories?.close();
    }
  }

  #start(text: string): Promise<PanelPreview | undefined> {
    this.#directories?.close();
    const directories = new PreviewWatch(() => {
      this.#changes++;
      this.follow(this.#text);
    });
    this.#directories = directories;
    return preview(this.#shell, text, (namespace, directory) => directories.add(namespace, directory));
  }

  model(rows: number, look: Theme): PanelModel {
    const { answer, value, isPending } = this.#preview;
    if (value) return previewed(value, rows, look);
    const obstacle = answer?.state === "failed" ? answer.error.message : isPending && WAITING;
    const hint = obstacle ? look.paint.yellow(printable(obstacle)) : undefined;
    return overview(this.#shell.view.current, { last: this.#last, hint }, rows, look);
  }

  /** `rfork n` gives the shell another view. */
  #watch(view: View): void {
    this.#watched?.stop();
    this.#last = undefined;
    const stop = view.onChange((event) => {
      if (event.before !== event.after) this.#last = event;
      this.#changes++;
      this.#redraw.soon();
    });
    this.#watched = { view, stop };
  }
}

async function preview(
  shell: Shell,
  text: string,
  reading: BeforeReading,
): Promise<PanelPreview | undefined> {
  const before = shell.view.current;
  const argv = (await shell.previewArguments(text)) ?? [];
  const change = await previewChange(argv, shell.cwd, before).catch((error: unknown) => {
    throw error instanceof UsageError ? new Error(`${argv[0]}: ${error.message}`) : error;
  });
  if (!change || change.after === before) return undefined;
  // Fails as Enter would, if uncommitted changes are in the way.
  shell.session.cowStores.lostBy(shell.view, change.after, requestOf(argv, shell.cwd)?.force ?? false);
  refuseHiddenChanges(before, change.after);
  const transition = { before, after: change.after, path: change.target };
  return { ...transition, effects: await effectsOf(transition, reading) };
}
