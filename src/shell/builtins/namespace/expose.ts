import { about, FsError } from "../../../fs/error.ts";
import { isWithin, relativeTo } from "../../../fs/path.ts";
import { subtree } from "../../../fs/subtree.ts";
import type { Driver } from "../../../fuse/expose.ts";
import type { Exposure } from "../../../fuse/exposures.ts";
import { RUNTIME } from "../../../session/registry/directories.ts";
import { type Call, defineBuiltin, UsageError } from "../../framework/builtin.ts";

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
  getsReady: true,
  async run(call): Promise<void> {
    const { view, signal } = call;
    const { exposure, root } = await mount(call, driverNamed(call.flags.fuse));
    const stop = (): void => void exposure.close().catch(() => {});
    const stopFollowing = view.onChange(({ before, after, path }) => {
      const changed = isWithin(root, path) ? relativeTo(root, path) : "/";
      return exposure.invalidate(changed, before === after ? undefined : subtree(before, root));
    });
    signal.addEventListener("abort", stop);
    if (signal.aborted) stop();
    call.ready();
    try {
      await exposure.ended;
    } finally {
      signal.removeEventListener("abort", stop);
      stopFollowing();
    }
  },
});

function driverNamed(name: string | undefined): Driver | undefined {
  if (name === undefined || name === "kernel" || name === "native") return name;
  throw new UsageError(`--fuse is kernel or native, not ${name}`);
}

async function mount(
  { operands, view, path }: Call,
  driver: Driver | undefined,
): Promise<{ exposure: Exposure; root: string }> {
  const [dir = "", hostDir = ""] = operands;
  const fuse = await import("../../../fuse/expose.ts");
  await fuse.clearTarget(path(hostDir));
  const root = await about(dir, view.resolve(path(dir)));
  if ((await about(dir, view.stat(root))).kind !== "directory") throw new FsError("ENOTDIR").at(dir);
  const { syscallsIn } = await import("../../../process/syscall-list.ts");
  const options = { driver, spare: [RUNTIME], enter: syscallsIn };
  return { root, exposure: await about(hostDir, fuse.expose(subtree(view, root), path(hostDir), options)) };
}
