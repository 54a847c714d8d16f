import type { Block } from "../../../grammar/syntax.ts";
import type { View } from "../../namespace/view.ts";
import { releaseView } from "../../process/spawn.ts";
import type { Session } from "../../session/session.ts";
import { type Limit, RLIM_INFINITY, RLIMIT_FSIZE } from "../../sys/rlimit.ts";
import { RefCounted } from "../ref-counted.ts";
import type { ScriptText } from "../script-text.ts";

export interface FunctionDefinition {
  readonly body: Block;
  readonly source: ScriptText;
}

/** The process's own, which never changes: all subshells share the process. */
const INHERITED_UMASK = process.umask();

/** A view that scopes share. One that was forked is given up when the last of them ends. */
class SharedView extends RefCounted {
  constructor(
    readonly view: View,
    readonly session: Session,
  ) {
    super();
  }

  protected async dispose(): Promise<void> {
    if (this.view === this.session.view) return;
    releaseView(this.view);
    await this.session.release(this.view);
  }
}

/** What a subshell has a copy of, beside its variables and descriptors. All subshells live in one process. */
export class Scope {
  cwd: string;
  umask = INHERITED_UMASK;
  /** The limits that `ulimit` has changed, by their RLIMIT_* numbers. */
  limits: ReadonlyMap<number, Limit> = new Map();
  /** -e and -x, which `flag` can change. */
  stopsOnFailure = false;
  traces = false;
  /** Set by `rfork m`, and never cleared. */
  isConfined = false;
  /** The last `if` found its condition false, so an `if not` would run. */
  ifFailed = false;
  readonly functions: Map<string, FunctionDefinition>;
  #view: SharedView;

  private constructor(view: SharedView, cwd: string, functions: Map<string, FunctionDefinition>) {
    this.#view = view;
    this.cwd = cwd;
    this.functions = functions;
  }

  static main(session: Session, cwd: string): Scope {
    return new Scope(new SharedView(session.view, session), cwd, new Map());
  }

  get view(): View {
    return this.#view.view;
  }

  /** From `ulimit -f`, in bytes. The kernel holds programs to it, and the shell holds its own writes to it. */
  get fileSizeLimit(): number {
    const soft = this.limits.get(RLIMIT_FSIZE)?.soft ?? RLIM_INFINITY;
    return soft === RLIM_INFINITY ? Number.POSITIVE_INFINITY : Number(soft);
  }

  /** As in Plan 9, the copy shares the namespace until one side asks for its own. */
  copy(): Scope {
    const copy = new Scope(this.#view.retain(), this.cwd, new Map(this.functions));
    copy.umask = this.umask;
    copy.limits = this.limits;
    copy.stopsOnFailure = this.stopsOnFailure;
    copy.traces = this.traces;
    copy.isConfined = this.isConfined;
    return copy;
  }

  async forkView(): Promise<void> {
    const shared = this.#view;
    this.#view = new SharedView(shared.view.fork(), shared.session);
    await shared.release();
  }

  close(): Promise<void> {
    return this.#view.release();
  }
}
