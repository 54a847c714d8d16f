/** Something with several holders, such as a subshell and its parent. The last to let go disposes of it. */
export abstract class RefCounted {
  #holders = 1;

  get isDisposed(): boolean {
    return this.#holders === 0;
  }

  retain(): this {
    this.#holders++;
    return this;
  }

  async release(): Promise<void> {
    if (--this.#holders === 0) await this.dispose();
  }

  protected abstract dispose(): Promise<void> | void;
}
