import { ProcessGroup, takeTerminal } from "../../process/group.ts";
import { isSuccess, signalStatus } from "../status.ts";
import { Job, type JobState } from "./job.ts";

/** A script that never waits must not grow without end. */
const MOST_REMEMBERED = 4096;

/** The jobs that are stopped or in the background, and the one in the foreground. */
export class JobTable {
  /** The descriptor of the controlling terminal, when there is job control. */
  readonly terminal: number | undefined;
  /** A command line, and then the job that its `fg` is waiting for. */
  readonly #foregroundJobs: Job[] = [];
  /** Each job, the latest last, with the state that the user last heard of. */
  readonly #jobs = new Map<Job, JobState>();
  #lastId = 0;

  constructor(terminal: number | undefined) {
    this.terminal = terminal;
  }

  get foreground(): Job | undefined {
    return this.#foregroundJobs.at(-1);
  }

  foregroundJobs(): readonly Job[] {
    return this.#foregroundJobs;
  }

  list(): Job[] {
    return [...this.#jobs.keys()].sort((a, b) => Number(a.id) - Number(b.id));
  }

  unfinished(): Job[] {
    return this.list().filter(({ state }) => state !== "done");
  }

  /** By `%N`, `N` or `$apid`; with none, the latest that is unfinished. */
  find(name?: string): Job {
    const jobs = [...this.#jobs.keys()];
    const found =
      name === undefined
        ? jobs.findLast(({ state }) => state !== "done")
        : (jobs.findLast(({ handle }) => handle === name) ??
          jobs.find(({ id }) => name.replace("%", "") === `${id}`));
    if (!found) throw new Error(name === undefined ? "there are no jobs" : `${name}: no such job`);
    return found;
  }

  newForeground(text: string): Job {
    return new Job(text, this.terminal === undefined ? undefined : new ProcessGroup(this.terminal));
  }

  /** It gets its own process group even in a script, which keeps Ctrl-C from it. */
  newBackground(text: string): Job {
    const job = new Job(text, new ProcessGroup());
    this.#add(job);
    return job;
  }

  /** Has `job` in the foreground until it ends or stops, and returns the status to show for that. */
  async waitInForeground(job: Job): Promise<string> {
    this.#foregroundJobs.push(job);
    job.isForeground = true;
    if (job.id !== undefined) job.resume(this.terminal);
    await job.until(() => job.state !== "running");
    job.isForeground = false;
    this.#foregroundJobs.splice(this.#foregroundJobs.indexOf(job), 1);
    if (this.terminal !== undefined) takeTerminal(this.terminal);
    if (job.state === "stopped") {
      this.#add(job);
      return signalStatus("SIGTSTP");
    }
    // A `<{}` command may still be running, and must not take the terminal later.
    job.resume();
    this.forget(job);
    return job.status;
  }

  /** Ctrl-C at the prompt's command. Programs in a group of their own have not had it yet. */
  interruptForeground(): void {
    if (this.terminal !== undefined) this.foreground?.kill("SIGINT");
    else this.foreground?.noteInterrupt();
  }

  forget(job: Job): void {
    this.#jobs.delete(job);
  }

  /** A line for each job that has stopped or ended since the user last heard of it. */
  takeNotices(): string[] {
    return this.describe(this.list().filter((job) => job.state !== this.#jobs.get(job)));
  }

  /** A line for each of `jobs`. Those that have ended are then forgotten. */
  describe(jobs: readonly Job[]): string[] {
    return jobs.map((job) => {
      if (job.state === "done") this.forget(job);
      else this.#jobs.set(job, job.state);
      const state = job.state === "done" && !isSuccess(job.status) ? `failed (${job.status})` : job.state;
      return `[${job.id}] ${state.padEnd("running".length)}  ${job.title}`;
    });
  }

  #add(job: Job): void {
    if (this.#jobs.size === 0) this.#lastId = 0;
    if (this.#jobs.size >= MOST_REMEMBERED) {
      const oldest = this.#jobs.keys().find(({ state }) => state === "done");
      if (oldest) this.forget(oldest);
    }
    job.id ??= ++this.#lastId;
    this.#lastId = Math.max(this.#lastId, job.id);
    this.forget(job);
    this.#jobs.set(job, "running");
  }
}
