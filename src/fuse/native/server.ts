/** Serves a tree through fuse-native, which runs in a Node child that is a 9P client of ours. */
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import type { Writable } from "node:stream";
import { FsError } from "../../fs/error.ts";
import type { Tree } from "../../fs/tree.ts";
import { Server } from "../../ninep/server/server.ts";
import { type Channel, streamChannel } from "../../ninep/transport/channel.ts";
import type { FuseServer } from "../exposures.ts";
import { bundleChild } from "./bundle.ts" with { type: "macro" };
import { type ChildOptions, MOUNTED, NAME_CACHE_MS } from "./child-options.ts";
import { installedAt } from "./location.ts";

/** The kernel starts to count only when our answer has made its way through the child. */
const LAPSE_MS = 1.5 * NAME_CACHE_MS;
const SCRIPT_FD = 3;
/** In a function, since a minified name such as `os` would otherwise clash with the globals of `node -e`. */
const LOADER = `new Function(fs.readFileSync(${SCRIPT_FD}, "utf8"))()`;

function startChild(options: ChildOptions): ChildProcessWithoutNullStreams {
  const node = Bun.which("node");
  if (!node)
    throw new FsError("ENOTSUP", "the native driver needs Node.js, and there is no node on the path");
  // Detached, so that Ctrl-C at the terminal is the shell's to act on.
  const child = spawn(node, ["-e", LOADER, JSON.stringify(options)], {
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
  const child = startChild({ directory, installedAt: installedAt() });
  const ended = new Promise<void>((resolve) => child.on("exit", () => resolve()));
  const channel = streamChannel(child.stdout, child.stdin);
  let answeredAt = 0;
  const send: Channel["send"] = (bytes, sent) => {
    answeredAt = performance.now();
    channel.send(bytes, sent);
  };
  const outwaitCache = (): Promise<void> => Bun.sleep(Math.max(0, answeredAt + LAPSE_MS - performance.now()));
  void new Server(tree).accept({ ...channel, send });
  await untilMounted(child);
  return {
    invalidate: outwaitCache,
    refresh: outwaitCache,
    hasOpenFiles: () => false,
    close(): Promise<void> {
      child.kill("SIGKILL");
      return ended;
    },
    ended,
  };
}
