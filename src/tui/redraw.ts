/** Gathers many reasons to draw into one frame, and sets no timer while there is none. */

/** The pause between frames for changes that nobody typed, which can come thousands a second. */
const BACKGROUND_MS = 100;

export class Redraw implements Disposable {
  readonly #prepare: () => void;
  readonly #draw: () => void;
  #immediate: NodeJS.Immediate | undefined;
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  /** `prepare` asks its questions a turn before `draw`, so that quick answers are in the same frame. */
  constructor(prepare: () => void, draw: () => void) {
    this.#prepare = prepare;
    this.#draw = draw;
    process.on("SIGWINCH", this.now);
  }

  /** After the keys that have already arrived. */
  readonly now = (): void => {
    if (this.#stopped) return;
    this.#immediate ??= setImmediate(() => {
      this.#prepare();
      this.#immediate = setImmediate(() => {
        this.#immediate = undefined;
        this.#prepare();
        this.#draw();
      });
    });
  };

  readonly soon = (): void => {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.now();
    }, BACKGROUND_MS);
  };

  [Symbol.dispose](): void {
    this.#stopped = true;
    clearImmediate(this.#immediate);
    clearTimeout(this.#timer);
    process.off("SIGWINCH", this.now);
  }
}
