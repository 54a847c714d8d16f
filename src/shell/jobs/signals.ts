/** What the shell does about signals. */
import { constants } from "node:os";
import { isIgnored } from "../../sys/sigaction.ts";
import type { FunctionDefinition } from "../interpreter/scope.ts";
import type { JobTable } from "./table.ts";
import { isInForeground } from "./terminal.ts";

type Signal = NodeJS.Signals;

/** Taken from the start, so that the shell can clean up. */
const ENDING: readonly Signal[] = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
/** Taken once the script has a function for one. */
const ON_REQUEST: readonly Signal[] = ["SIGALRM", "SIGUSR1", "SIGUSR2", "SIGWINCH"];

export interface SignalTarget {
  readonly jobs: JobTable;
  readonly isInteractive: boolean;
  functions(): ReadonlyMap<string, FunctionDefinition>;
  /** Resolves once the function has run. */
  runHandler(handler: FunctionDefinition): Promise<void>;
  /** Ends the shell, and passes the signal on to its programs. */
  die(signal: Signal): void;
}

export class Signals {
  readonly #target: SignalTarget;
  readonly #taken = new Set<Signal>();

  constructor(target: SignalTarget) {
    this.#target = target;
    for (const signal of ENDING) if (!isFromNohup(signal)) this.#take(signal);
    if (target.isInteractive) process.on("SIGTSTP", () => this.#suspend());
  }

  /** Call when the functions have changed. */
  refresh(): void {
    for (const signal of ON_REQUEST) if (this.#handlerOf(signal)) this.#take(signal);
  }

  #take(signal: Signal): void {
    if (!this.#taken.has(signal)) process.on(signal, () => this.#receive(signal));
    this.#taken.add(signal);
  }

  #handlerOf(signal: Signal): FunctionDefinition | undefined {
    return this.#target.functions().get(signal.toLowerCase());
  }

  #receive(signal: Signal): void {
    const { jobs, isInteractive } = this.#target;
    const job = jobs.foreground;
    const handler = this.#handlerOf(signal);
    if (handler) {
      const handled = this.#target.runHandler(handler);
      job?.holdDuring(handled);
    }
    if (isInteractive && (signal === "SIGINT" || signal === "SIGQUIT")) jobs.interruptForeground();
    else if (handler || signal === "SIGWINCH") return;
    else if (signal === "SIGINT" && job?.programs.size && isInForeground()) job.noteInterrupt();
    else this.#target.die(signal);
  }

  #suspend(): void {
    const { foreground, terminal } = this.#target.jobs;
    if (terminal === undefined) return;
    foreground?.signalPrograms("SIGTSTP");
    foreground?.suspend();
  }
}

/** An ignored SIGHUP comes from nohup, and must stay ignored. */
const isFromNohup = (signal: Signal): boolean => signal === "SIGHUP" && isIgnored(constants.signals.SIGHUP);
