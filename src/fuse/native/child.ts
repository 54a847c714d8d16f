/**
 * The program that Node runs, since fuse-native aborts Bun. It reaches the tree over 9P on its
 * standard input and output, says MOUNTED on standard error, and dies when its input ends.
 */
import { writeSync } from "node:fs";
import { stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { RemoteTree } from "../../ninep/client/remote-tree.ts";
import { streamChannel } from "../../ninep/transport/channel.ts";
import { mount } from "./binding.ts";
import { type ChildOptions, MOUNTED } from "./child-options.ts";
import { Operations } from "./operations.ts";

const STDERR = 2;
const WATCH_MS = 1000;

/** An orderly exit would wait for libfuse's threads, which wait for us. */
const die = (): void => void process.kill(process.pid, "SIGKILL");

/** fuse-native does not tell us when someone unmounts it. */
async function untilUncovered(directory: string, device: number): Promise<void> {
  do await sleep(WATCH_MS);
  while ((await stat(directory).catch(() => undefined))?.dev !== device);
}

async function main(options: ChildOptions): Promise<void> {
  process.stdin.on("end", die);
  const tree = await RemoteTree.over(streamChannel(process.stdin, process.stdout), "frg", { timeout: 0 });
  const covered = await stat(options.directory);
  await mount(new Operations(tree), options);
  writeSync(STDERR, MOUNTED);
  await untilUncovered(options.directory, covered.dev);
  die();
}

main(JSON.parse(process.argv[1] ?? "")).catch((error: Error) => {
  writeSync(STDERR, `${error.message}\n`);
  die();
});
