/**
 * A channel over a program's standard input and output. The program runs in a session of its own, so
 * the user's Ctrl-C does not reach it, and it can be ended together with all that it has started.
 */

import { readFileSync, write } from "node:fs";
import { connect, type Socket } from "node:net";
import { atMost } from "../../fs/async/race.ts";
import { fromBytes, toBytes } from "../../fs/bytes.ts";
import { FsError } from "../../fs/error.ts";
import { withoutLauncherVariables } from "../../fs/io/environment.ts";
import type { Prompter } from "../prompt/prompter.ts";
import { Questions } from "../prompt/questions.ts";
import { currentPrompter } from "../prompt/relay.ts";
import { MESSAGES } from "../wire/messages.ts";
import type { ProgramAddress } from "./address.ts";
import { type Channel, type Receiver, streamChannel } from "./channel.ts";

export interface ServerProgramOptions {
  /** A command waits for this connection and does nothing else, so the user may be asked questions. */
  readonly attended?: boolean | undefined;
  readonly cwd?: string | undefined;
  readonly env?: Readonly<Record<string, string>> | undefined;
}

/** How long a program has to end by itself. */
const PARTING_MS = 1000;
/** How long its last words may take. A child that it left behind can hold standard error open for ever. */
const LAST_WORDS_MS = 250;
const COMMAND_NOT_FOUND = 127;
/** Our launcher's status for the same, since ssh passes on that of the remote shell. */
const NO_SUCH_PROGRAM = 125;
const LONGEST_EXCERPT = 200;

/**
 * Bun gives a terminal only as descriptors 0 to 2, so the three streams come as 3 to 5 and are moved.
 * When frg ends, the program learns of it by the end of its input, and is not cut short by SIGHUP.
 * The child enters the directory and finds the program, since either may mean waiting for a file system.
 */
const LAUNCH = `trap "" HUP; exec <&3 >&4 2>&5 3<&- 4>&- 5>&-; cd -P -- "$1" || exit; shift
command -v -- "$1" >/dev/null || exit ${NO_SUCH_PROGRAM}; exec "$@"`;
const LAUNCHER = ["/bin/sh", "-c", LAUNCH, "sh"];

/** size[4] type[1] */
const OPENING_SIZE = 5;
const FIRST_REPLIES: readonly number[] = [MESSAGES.Rversion[0], MESSAGES.Rerror[0], MESSAGES.Rlerror[0]];

const UNATTENDED: Prompter = { ask: async () => undefined, show() {} };

/** The process groups of programs that are not yet, or no longer, serving. None outlives frg. */
const unserving = new Set<number>();
process.on("exit", () => {
  for (const group of unserving) signalGroup(group, "SIGKILL");
});

export class ProgramChannel implements Channel {
  readonly #address: ProgramAddress;
  readonly #askpass: string;
  readonly #process: Bun.Subprocess;
  readonly #streams: Channel;
  readonly #stderr: Socket;
  readonly #stderrEnded: Promise<unknown>;
  readonly #questions: Questions;
  #receiver: Receiver | undefined;
  /** What has come while it is not yet known to be 9P. */
  #opening: Buffer | undefined = Buffer.alloc(0);
  #state: "open" | "ending" | "closed" = "open";

  constructor(
    address: ProgramAddress,
    { attended, cwd, env = withoutLauncherVariables(process.env) }: ServerProgramOptions,
  ) {
    const user = currentPrompter();
    // Without a terminal, ssh would try empty passwords. With one, it is ended at its first question.
    const prompter = attended || !user ? user : UNATTENDED;
    this.#address = address;
    this.#askpass = env.SSH_ASKPASS || "ssh-askpass";
    this.#process = Bun.spawn([...LAUNCHER, cwd ?? ".", ...address.argv], {
      env,
      detached: true,
      stdio: ["ignore", "ignore", "ignore", "socket-fd", "socket-fd", "socket-fd"],
      terminal: prompter && { data: (_, bytes) => this.#hear(bytes, "terminal") },
    });
    unserving.add(this.#process.pid);
    this.#questions = new Questions(prompter, (error) => this.#receiver?.closed(error));
    this.#questions.terminal = this.#process.terminal;
    const stream = (index: number): Socket => connect({ fd: this.#process.stdio[index] } as never).unref();
    this.#streams = streamChannel(stream(4), stream(3));
    this.#stderr = stream(5).on("error", () => {});
    this.#stderr.on("data", (bytes: Buffer) => this.#hear(bytes, "stderr"));
    this.#stderrEnded = new Promise((resolve) => this.#stderr.on("close", resolve));
    this.#process.unref();
    this.#process.terminal?.unref();
  }

  get isWaitingForUser(): boolean {
    return (
      this.#opening !== undefined &&
      (this.#questions.isAsking || hasDescendant(this.#process.pid, this.#askpass))
    );
  }

  start(receiver: Receiver): void {
    this.#receiver = receiver;
    const ended = (): void => (this.#opening ? void this.#explainEnd(receiver) : receiver.closed());
    this.#streams.start({
      data: (chunk) => (this.#opening ? this.#open(receiver, chunk) : receiver.data(chunk)),
      end: ended,
      closed: ended,
    });
  }

  send(bytes: Uint8Array, sent: () => void): void {
    this.#streams.send(bytes, sent);
  }

  setPaused(paused: boolean): void {
    this.#streams.setPaused(paused);
  }

  close(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#streams.close();
    this.#forward(toBytes(this.#questions.stop()));
    const { pid, terminal } = this.#process;
    const hasServed = this.#opening === undefined;
    if (!hasServed) signalGroup(pid, "SIGTERM");
    setTimeout(() => {
      if (!hasServed) signalGroup(pid, "SIGKILL");
      else if (this.#process.exitCode === null) signalGroup(pid, "SIGTERM");
      unserving.delete(pid);
      terminal?.close();
    }, PARTING_MS).unref();
  }

  #open(receiver: Receiver, chunk: Buffer): void {
    const opening = Buffer.concat([this.#opening ?? Buffer.alloc(0), chunk]);
    this.#opening = opening;
    if (opening.length < OPENING_SIZE) return;
    if (opening.readUInt16LE(2) !== 0 || !FIRST_REPLIES.includes(opening[4] as number)) {
      receiver.closed(this.#strayText(opening));
      return;
    }
    this.#opening = undefined;
    unserving.delete(this.#process.pid);
    this.#forward(toBytes(this.#questions.stop()));
    receiver.data(opening);
  }

  #strayText(opening: Buffer): FsError {
    // The first reply may follow the text. It starts with the low byte of its size, and then a zero.
    const zero = opening.indexOf(0);
    const text = fromBytes(opening, 0, Math.min(zero > 0 ? zero - 1 : opening.length, LONGEST_EXCERPT));
    const cause = this.#address.remoteHost
      ? `a shell start-up file on ${this.#address.remoteHost} prints text, which it must do only for an interactive shell`
      : "the program, or a shell start-up file, printed text instead of 9P";
    return new FsError("EPROTO", `${cause}: ${JSON.stringify(text.trim() || text)}`);
  }

  async #explainEnd(receiver: Receiver): Promise<void> {
    if (this.#state !== "open") return;
    this.#state = "ending";
    await atMost(LAST_WORDS_MS, Promise.all([this.#process.exited, this.#stderrEnded]));
    const words = await this.#questions.lastWords();
    const { exitCode } = this.#process;
    const { remoteHost, argv } = this.#address;
    if (exitCode === NO_SUCH_PROGRAM && !words)
      return receiver.closed(new FsError("ENOENT", `${argv[0]}: command not found`));
    let reason =
      words || `the server hung up without a word of 9P${exitCode ? `, with status ${exitCode}` : ""}`;
    if (remoteHost && exitCode === COMMAND_NOT_FOUND) {
      reason =
        `frg is not installed on ${remoteHost}, or not on the PATH that ssh gives a command (${reason}); ` +
        "install it there with npm install -g, or copy the binary from npm run compile to /usr/local/bin/frg";
    }
    receiver.closed(new FsError("ECONNRESET", reason));
  }

  #hear(bytes: Uint8Array, on: "terminal" | "stderr"): void {
    if (this.#opening) this.#questions.hear(bytes, on);
    else if (on === "stderr") this.#forward(bytes);
  }

  /** A reader of our standard error that is slow holds up the program, and not this thread. */
  #forward(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    this.#stderr.pause();
    write(2, bytes, () => this.#stderr.resume());
  }
}

function signalGroup(group: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-group, signal);
  } catch {
    // It has ended already.
  }
}

/** ssh can also ask through a helper program, and only its process shows that. Linux alone can tell. */
function hasDescendant(pid: number | string, program: string): boolean {
  const read = (path: string): string => {
    try {
      return readFileSync(`/proc/${path}`, "utf8");
    } catch {
      return "";
    }
  };
  const runsIt = (child: string): boolean =>
    read(`${child}/cmdline`)
      .split("\0", 2)
      .some((word) => word.endsWith(program));
  const children = read(`${pid}/task/${pid}/children`).split(" ").filter(Boolean);
  return children.some((child) => runsIt(child) || hasDescendant(child, program));
}
