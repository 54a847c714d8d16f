import { printable } from "../../fs/bytes.ts";
import type { Frame } from "../interpreter/frame.ts";

const QUIET_START_MS = 500;
const REDRAW_MS = 100;
const ERASE_LINE = "\r\x1b[K";

/** One line that a slow builtin keeps redrawing, while it is in the foreground of a terminal. */
export class ProgressLine {
  readonly #frame: Frame;
  #due = performance.now() + QUIET_START_MS;
  #isShown = false;

  constructor(frame: Frame) {
    this.#frame = frame;
  }

  update(describe: () => string): void {
    if (performance.now() < this.#due) return;
    this.#due = performance.now() + REDRAW_MS;
    const { descriptors, job, variables } = this.#frame;
    const columns = descriptors.find(2)?.columns;
    if (columns === undefined || !job.isForeground || variables.get("TERM")[0] === "dumb") return;
    this.#isShown = true;
    this.#draw(Bun.sliceAnsi(printable(describe()), 0, columns - 1));
  }

  async erase(): Promise<void> {
    if (this.#isShown) await this.#draw("");
    this.#isShown = false;
  }

  async #draw(text: string): Promise<void> {
    await this.#frame.descriptors
      .find(2)
      ?.print(ERASE_LINE + text)
      .catch(() => {});
  }
}
