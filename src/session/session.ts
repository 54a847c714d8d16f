/**
 * A session is one namespace, with all that keeps it alive: its stores, its socket and its saved state.
 *
 * Each change is saved before it is acknowledged, so that a crash loses none, and uncommitted
 * copy-on-write changes are never dropped in silence. Everything starts on first use, because most
 * one-liners need no socket, no state file and no layer.
 */
import { uninterruptibly } from "../fs/async/interrupt.ts";
import { FsError } from "../fs/error.ts";
import { child } from "../fs/path.ts";
import type { Scratch } from "../namespace/namespace.ts";
import type { Binding, Hide } from "../namespace/step.ts";
import { View } from "../namespace/view.ts";
import { type Counters, newCounters } from "../ninep/counters.ts";
import type { Controller } from "./control/controlled.ts";
import { CowStores } from "./cow-stores.ts";
import type { Drafts } from "./drafts/index.ts";
import { Log } from "./log.ts";
import { DURABLE, RUNTIME, UnsafeDirectory } from "./registry/directories.ts";
import { SessionDirectory } from "./registry/session-directory.ts";
import { startTimeOf } from "./registry/start-time.ts";
import { Remotes } from "./remotes.ts";
import type { Identity } from "./state/format.ts";
import { Recorder } from "./state/recorder.ts";
import { StateFile } from "./state/state-file.ts";

export interface SessionOptions extends Partial<Pick<Identity, "id" | "created" | "background" | "made">> {
  readonly root: string;
  readonly verbose?: boolean | undefined;
  /** Says something on standard error that belongs to no command. */
  readonly warn: (message: string) => void;
  /** Told the part of a `hide -q` in the session's own view that was passed over. */
  readonly onSkippedHide?: (step: Hide) => void;
  /** Asked for when a client first sends a command. Without it the session has no socket, and is not listed. */
  readonly controller?: (session: Session) => Promise<Controller>;
}

/** One namespace, and what it takes to keep it: a 9P socket, saved state, copy-on-write layers and servers. */
export class Session {
  readonly id: string;
  readonly verbose: boolean;
  readonly view = new View();
  readonly counters: Counters = newCounters();
  readonly log = new Log();
  readonly cowStores = new CowStores(
    () => this.#statusChanged(),
    (message) => this.options.warn(message),
  );
  readonly remotes = new Remotes(() => this.#statusChanged());
  readonly recorder: Recorder;
  readonly options: SessionOptions;
  readonly #started = new Date();
  readonly #statusListeners = new Set<() => void>();
  readonly #cleanups: (() => unknown)[] = [];
  readonly #directories: SessionDirectory[] = [];
  #directory: string;
  #opening: Promise<string> | undefined;
  #durableDirectory: Promise<string> | undefined;
  #environment: Promise<Record<string, string>> | undefined;
  #drafts: Promise<Drafts> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: SessionOptions) {
    this.options = options;
    this.id = options.id ?? crypto.randomUUID();
    this.verbose = options.verbose ?? false;
    this.#directory = options.root;
    this.recorder = new Recorder(() => this.identity, options.root);
    this.view.record = (event) => this.recorder.change(event);
  }

  get identity(): Identity {
    const { root, created = this.#started.toISOString(), background = false, made = [] } = this.options;
    const { pid } = process;
    return {
      id: this.id,
      pid,
      birth: startTimeOf(pid),
      root,
      created,
      socket: this.#socket,
      background,
      made,
    };
  }

  get #socket(): string {
    return child(child(RUNTIME, this.id), "9p");
  }

  /** The shell's current directory. */
  get directory(): string {
    return this.#directory;
  }

  /** Settles once the new directory is saved. */
  enter(directory: string): Promise<void> {
    this.#directory = directory;
    return this.recorder.enter(directory);
  }

  /** Starts serving and saving, if it has not yet, and gives the socket's path. */
  open(): Promise<string> {
    this.#opening ??= uninterruptibly(async () => {
      const directory = await this.#claim(RUNTIME);
      const { serveSession } = await import("./control/socket.ts");
      this.onClose(await serveSession(this, this.#socket, this.verbose ? this.options.warn : undefined));
      await this.recorder.add(new StateFile(directory.path, false));
      return this.#socket;
    });
    return this.#opening;
  }

  /** What children are told. A machine with no room for the socket still runs programs, with a warning. */
  environment(): Promise<Record<string, string>> {
    if (!this.options.controller) return Promise.resolve({});
    this.#environment ??= this.open().then(
      (socket) => ({ FRG_SESSION: this.id, FRG_SOCKET: socket }),
      (error: unknown) => {
        if (error instanceof UnsafeDirectory) throw error;
        this.options.warn(`this session has no socket and is not saved: ${FsError.from(error).message}`);
        return {};
      },
    );
    return this.#environment;
  }

  /** Where copy-on-write layers live. The state is saved there too, so that a reboot orphans nothing. */
  durableDirectory(): Promise<string> {
    this.#durableDirectory ??= uninterruptibly(async () => {
      await this.environment();
      const { path } = await this.#claim(DURABLE);
      await this.recorder.add(new StateFile(path, true));
      return path;
    }).catch((error: unknown) => {
      this.#durableDirectory = undefined;
      throw error;
    });
    return this.#durableDirectory;
  }

  /** What makes the copy-on-write store of a binding in `view`, if the binding asks for one. */
  async cowSupply(binding: Binding, view: View): Promise<Scratch | undefined> {
    if (binding.draft !== undefined) return (await this.drafts()).supply(binding.draft, view);
    return binding.cow ? this.cowStores.supply(await this.durableDirectory(), view) : undefined;
  }

  /** Loaded on first use, since most sessions have no draft. */
  drafts(): Promise<Drafts> {
    const { id, remotes, options } = this;
    const session = `session ${id.slice(0, 8)}`;
    const holder = `process ${process.pid}`;
    this.#drafts ??= import("./drafts/index.ts").then(
      ({ Drafts }) =>
        new Drafts({
          holder: () =>
            this.#opening || options.background
              ? `${session} (${holder}); to act there, add -s ${id.slice(0, 8)}`
              : holder,
          remotes,
          changed: () => this.#statusChanged(),
          warn: options.warn,
        }),
    );
    return this.#drafts;
  }

  async controller(): Promise<Controller> {
    if (!this.options.controller) throw new FsError("ENOTSUP", "this session takes no commands");
    return this.options.controller(this);
  }

  /** Calls `listener` when a server goes up or down, or a copy-on-write layer changes. Returns the way to stop. */
  onStatus(listener: () => void): () => void {
    this.#statusListeners.add(listener);
    return () => this.#statusListeners.delete(listener);
  }

  /** Clean-ups run last first, before the stores close. */
  onClose(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  /** For a forked view that has ended: nothing can reach the layers that it made. */
  async release(view: View): Promise<void> {
    const notice = await this.cowStores.drop(view);
    await (await this.#drafts)?.close(view);
    this.remotes.follow(view.current, [this.view.current]);
    if (notice) this.options.warn(notice);
  }

  /**
   * Uncommitted changes are dropped, with a word, unless `keep` says "changes" or a commit stopped
   * halfway: then a session that has any stays recoverable. With "all" it stays whatever it has.
   */
  close(keep?: "changes" | "all"): Promise<void> {
    this.#closing ??= uninterruptibly(async () => {
      for (const cleanup of this.#cleanups.reverse()) await cleanup();
      const isWanted = keep ? keep === "changes" : this.cowStores.isHalfCommitted;
      const uncommitted = isWanted ? this.cowStores.uncommitted() : undefined;
      const stays = keep === "all" || uncommitted !== undefined;
      const notice = await (stays ? this.cowStores.close() : this.cowStores.drop());
      await (await this.#drafts)?.close();
      this.remotes.closeAll();
      await this.recorder.close();
      for (const directory of this.#directories.reverse()) await directory.release(stays);
      if (uncommitted)
        this.options.warn(`kept ${uncommitted}; resume with: frg session --recover ${this.id}`);
      else if (notice) this.options.warn(notice);
    });
    return this.#closing;
  }

  async #claim(parent: string): Promise<SessionDirectory> {
    const directory = await SessionDirectory.claim(parent, this.id);
    this.#directories.push(directory);
    return directory;
  }

  #statusChanged(): void {
    for (const listener of this.#statusListeners) listener();
  }
}
