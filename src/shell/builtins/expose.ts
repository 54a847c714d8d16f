import { about, FsError } from "../../fs/error.ts";
import { subtree } from "../../fs/subtree.ts";
import { defineBuiltin, UsageError } from "../builtin.ts";

export const expose = defineBuiltin({
  name: "expose",
  summary: "show a directory of the namespace to the whole host",
  description:
    "Mounts DIR on the host's directory HOSTDIR through FUSE, for your user alone, and follows later binds. " +
    "It runs until it is interrupted or HOSTDIR is unmounted; end the line with & to keep the prompt.",
  group: "namespace",
  operands: [
    { name: "DIR", kind: "directory" },
    { name: "HOSTDIR", kind: "directory" },
  ],
  flags: { fuse: { value: "DRIVER", summary: "kernel (the default on Linux), or native for fuse-native" } },
  examples: [
    { command: "expose src /mnt/src &", meaning: "let an editor outside the shell see the union at src" },
    { command: "expose bin bin", meaning: "cover a directory with the namespace's view of it" },
  ],
  runsUntilInterrupted: true,
  async run({
    flags: { fuse: driver },
    operands: [dir = "", hostDir = ""],
    view,
    path,
    signal,
  }): Promise<void> {
    if (driver !== undefined && driver !== "kernel" && driver !== "native") {
      throw new UsageError(`--fuse is kernel or native, not ${driver}`);
    }
    const root = await about(dir, view.resolve(path(dir)));
    if ((await about(dir, view.stat(root))).kind !== "directory") throw new FsError("ENOTDIR").at(dir);

    const fuse = await import("../../fuse/expose.ts");
    const exposure = await about(hostDir, fuse.expose(subtree(view, root), path(hostDir), { driver }));
    const stop = (): void => void exposure.close().catch(() => {});
    const stopFollowing = view.onChange(() => exposure.invalidate());
    signal.addEventListener("abort", stop);
    if (signal.aborted) stop();
    try {
      await exposure.ended;
    } finally {
      signal.removeEventListener("abort", stop);
      stopFollowing();
    }
  },
});
