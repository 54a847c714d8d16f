/**
 * 64 clients write and verify their own files through a shell's `serve`, while that shell keeps
 * changing its binds and the clients' connections keep being cut. No byte may be wrong, and the
 * server's memory and descriptors must stay flat.
 */
import { randomFillSync, randomInt } from "node:crypto";
import { mkdirSync, readdirSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { hasCode } from "../src/fs/error.ts";
import { closing, openOrCreate, readFile, writeAll } from "../src/fs/io/files.ts";
import { RemoteTree } from "../src/ninep/client/remote-tree.ts";
import { type Channel, streamChannel } from "../src/ninep/transport/channel.ts";
import { DIALECTS } from "../src/ninep/wire/constants.ts";
import { bounded, compare, FRG, workspace } from "./measure.ts";
import { type Running, residentMegabytes, startServer } from "./ninep.ts";

const CLIENTS = 64;
const SECONDS = 60;
const LARGEST_WRITE = 300_000;
const CUT_EVERY_MS = 25;

/** `data` holds every client's files, and stays the layer of `top` that new names go to. */
const SHELL = `
  bind -c data top
  serve unix!$1 top &
  while (true) { bind -a other top; bind -b --read-only empty top; sleep 0.05; unmount empty top; unmount other top }`;

class Worker {
  verified = 0;
  cut = 0;
  wrong = 0;
  readonly #index: number;
  readonly #socket: string;
  #channel: Channel | undefined;
  /** What the file holds. Undefined after a write of unknown fate, which may even land later. */
  #expected: Buffer | undefined;
  #generation = 0;

  constructor(index: number, socket: string) {
    this.#index = index;
    this.#socket = socket;
  }

  hangUp(): void {
    this.#channel?.close();
  }

  async run(until: number): Promise<void> {
    const dial = async (): Promise<Channel> => {
      const socket = connect(this.#socket);
      this.#channel = streamChannel(socket, socket);
      return this.#channel;
    };
    const options = { dial, dialect: DIALECTS[this.#index % DIALECTS.length], timeout: SECONDS * 1000 };
    let tree: RemoteTree | undefined;
    while (performance.now() < until) {
      try {
        tree ??= await RemoteTree.connect(
          { address: { kind: "unix", path: this.#socket }, attachName: "" },
          options,
        );
        await this.#round(tree);
      } catch (error) {
        if (!hasCode(error, "ECONNRESET")) throw error;
        this.cut++;
      }
    }
    tree?.close();
  }

  async #round(tree: RemoteTree): Promise<void> {
    if (!this.#expected) this.#generation++;
    const path = `/${this.#index}.${this.#generation}`;
    const before = this.#expected ?? Buffer.alloc(0);
    const data = randomFillSync(Buffer.allocUnsafe(randomInt(1, LARGEST_WRITE)));
    const offset = randomInt(LARGEST_WRITE);
    const after = Buffer.concat([before], Math.max(before.length, offset + data.length));
    data.copy(after, offset);

    this.#expected = undefined;
    await closing(await openOrCreate(tree, path, 0o644, { write: true }), (file) =>
      writeAll(file, data, offset),
    );
    this.#expected = after;
    if ((await readFile(tree, path)).equals(after)) this.verified++;
    else this.wrong++;
  }
}

interface Reading {
  readonly memory: number;
  readonly descriptors: number;
}

const readingOf = ({ pid }: Running): Reading => ({
  memory: residentMegabytes(pid),
  descriptors: readdirSync(`/proc/${pid}/fd`).length,
});

export async function benchSoak(): Promise<void> {
  using space = workspace();
  const socket = join(space.path, "socket");
  for (const name of ["data", "other", "empty"]) mkdirSync(join(space.path, name));
  await using server = await startServer([FRG, "-c", `cd $2; ${SHELL}`, socket, space.path], socket, space);

  const workers = Array.from({ length: CLIENTS }, (_, index) => new Worker(index, socket));
  const readings: Reading[] = [];
  const timers = [
    setInterval(() => workers[randomInt(CLIENTS)]?.hangUp(), CUT_EVERY_MS),
    setInterval(() => readings.push(readingOf(server)), 500),
  ];
  const until = performance.now() + SECONDS * 1000;
  await Promise.all(workers.map((worker) => worker.run(until))).finally(() => timers.forEach(clearInterval));
  await report(workers, readings);
}

/** The first quarter is warm-up, so the last is held against the second. */
async function report(workers: readonly Worker[], readings: readonly Reading[]): Promise<void> {
  const total = (count: "verified" | "cut" | "wrong"): number =>
    workers.reduce((sum, worker) => sum + worker[count], 0);
  const peak = (quarter: number, measure: keyof Reading): number => {
    const size = readings.length / 4;
    return Math.max(
      ...readings.slice((quarter - 1) * size, quarter * size).map((reading) => reading[measure]),
    );
  };
  const work = `soak: ${total("verified")} verified writes, ${total("cut")} cut short`;
  await bounded(work, "wrong", () => total("wrong"), 0, 1);
  for (const [measure, unit] of [
    ["memory", "MB"],
    ["descriptors", "open"],
  ] as const) {
    await compare({
      work: `soak: the server's ${measure} in the last quarter`,
      unit,
      frg: () => peak(4, measure),
      peers: { "second quarter": () => peak(2, measure) },
      target: 1.2,
      rounds: 1,
    });
  }
  if (total("wrong") > 0) throw new Error("the soak read back wrong bytes");
}
