/** Serves a tree through fuse-native, which runs in a Node child that is a 9P client of ours. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { realpathSync } from "node:fs";
import type { Writable } from "node:stream";
import { FsError } from "../../fs/error.ts";
import type { Tree } from "../../fs/tree.ts";
import { Server } from "../../ninep/server/server.ts";
import { streamChannel } from "../../ninep/transport/channel.ts";
import type { FuseServer } from "../kernel/server.ts";
import { bundleChild } from "./bundle.ts" with { type: "macro" };
import { MOUNTED, type Orders } from "./orders.ts";

const SCRIPT_FD = 3;
const LOADER = `eval(fs.readFileSync(${SCRIPT_FD}, "utf8"))`;

function startChild(orders: Orders): ChildProcessWithoutNullStreams {
  const node = Bun.which("node");
  if (!node)
    throw new FsError("ENOTSUP", "the native driver needs Node.js, and there is no node on the path");
  // Detached, so that Ctrl-C at the terminal is the shell's to act on.
  const child = spawn(node, ["-e", LOADER, JSON.stringify(orders)], {
    cwd: "/",
    detached: true,
    stdio: ["pipe", "pipe", "pipe", "pipe"],
  });
  (child.stdio[SCRIPT_FD] as Writable).on("error", () => {}).end(bundleChild());
  return child;
}

function untilMounted(child: ChildProcessWithoutNullStreams): Promise<void> {
  return new Promise((resolve, reject) => {
    let said = "";
    child.stderr.on("data", (chunk: Buffer) => {
      said += chunk;
      if (said.endsWith(MOUNTED)) resolve();
    });
    child.on("error", reject);
    child.on("close", () => reject(new FsError("EIO", said.trim().split("\n")[0] || "fuse-native failed")));
  });
}

export async function serveNative(tree: Tree, directory: string): Promise<FuseServer> {
  if (!directory.isWellFormed())
    throw new FsError("EILSEQ", "fuse-native cannot mount on a path that is not UTF-8");
  const installedAt = Bun.isStandaloneExecutable ? process.execPath : realpathSync(Bun.main);
  const child = startChild({ directory, installedAt });
  const ended = new Promise<void>((resolve) => child.on("exit", () => resolve()));
  new Server(tree).accept(streamChannel(child.stdout, child.stdin));
  await untilMounted(child);
  return {
    // The kernel has been told to keep nothing.
    invalidate: () => Promise.resolve(),
    close(): Promise<void> {
      child.kill("SIGKILL");
      return ended;
    },
    ended,
  };
}
