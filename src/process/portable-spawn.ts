import { constants } from "node:os";
import { FsError } from "../fs/error.ts";
import { Child, killedBy } from "./child.ts";
import type { Program } from "./program.ts";

const STANDARD_STREAMS = 3;

/** The way off Linux. It has no job control, and arguments must be valid UTF-8. */
export function portableSpawn({ path, argv, env, cwd, fds, umask, limits }: Program): Child {
  if (limits?.size) throw new FsError("ENOTSUP", "resource limits can be set only on Linux");
  const ownUmask = umask === undefined ? undefined : process.umask(umask);
  const length = Math.max(STANDARD_STREAMS - 1, ...fds.keys()) + 1;
  const stdio = Array.from({ length }, (_, fd) => fds.get(fd) ?? "ignore") as [number, number, number];
  try {
    const started = Bun.spawn([path.includes("/") ? path : `./${path}`, ...argv.slice(1)], {
      argv0: argv[0] ?? path,
      env: Object.fromEntries(env.map((entry) => entry.split(/=(.*)/s))),
      cwd,
      stdio,
    });
    const child = new Child(started.pid);
    void started.exited.then((code) => {
      const signal = typeof started.signalCode === "string" && constants.signals[started.signalCode];
      child.report({ exit: signal ? killedBy(signal) : { code } });
    });
    return child;
  } catch (error) {
    throw FsError.from(error);
  } finally {
    if (ownUmask !== undefined) process.umask(ownUmask);
  }
}
