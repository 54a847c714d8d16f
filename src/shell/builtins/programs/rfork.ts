import { FsError } from "../../../fs/error.ts";
import { defineBuiltin, UsageError } from "../../framework/builtin.ts";
import type { Frame } from "../../interpreter/frame.ts";

export const rfork = defineBuiltin({
  name: "rfork",
  summary: "give this shell its own copy of the namespace, or confine its programs",
  description:
    "After rfork n, this shell's binds and those of its parent and its running jobs no longer reach one another. " +
    "With no LETTERS it does the same. N also takes away every bind, which leaves the host's own view. " +
    "After m, every program of this shell and its subshells runs as under confine, and host is refused. " +
    "E removes every variable from the environment but $path, and F closes the descriptors above 2. " +
    "Plan 9's e, s and f are accepted, and change nothing.",
  group: "namespace",
  operands: [{ name: "LETTERS", kind: "text", optional: true }],
  examples: [
    { command: "{ rfork n; ramfs /tmp; make } &", meaning: "give one job a private /tmp" },
    { command: "hide ~/.ssh; rfork m", meaning: "no later program can get at your keys" },
  ],
  essential: true,
  async run({ operands: [letters = "n"], frame }): Promise<void> {
    const { scope, runtime } = frame;
    if (!/^[nNeEsfFm]+$/.test(letters))
      throw new UsageError(`${letters}: the letters are n, N, e, E, s, f, F and m`);
    const clash = ["nN", "eE", "fF"].find((pair) => [...pair].every((letter) => letters.includes(letter)));
    if (clash) throw new UsageError(`${letters}: ${clash[0]} and ${clash[1]} exclude each other`);
    if (letters.includes("N") && scope.isConfined)
      throw new FsError("EPERM", "after rfork m, N would give programs the host's own view");

    // With nobody to part from, the shell keeps the session's view, which others can watch and change.
    const isAlone =
      runtime.isMain(scope) && runtime.subshells.size === 0 && runtime.jobs.unfinished().length === 0;
    if (letters.includes("N") || (letters.includes("n") && !isAlone)) await scope.forkView();
    if (letters.includes("N")) await scope.view.change((namespace) => namespace.unmount({ verb: "unmount" }));
    if (letters.includes("E")) clearEnvironment(frame);
    if (letters.includes("F")) await closeDescriptors(frame);
    if (letters.includes("m")) scope.isConfined = true;
  },
});

function clearEnvironment({ variables }: Frame): void {
  for (const entry of variables.environment({})) {
    const name = entry.slice(0, entry.indexOf("="));
    if (name !== "PATH") variables.set(name, []);
  }
}

async function closeDescriptors({ descriptors }: Frame): Promise<void> {
  const closed = [...descriptors.open().keys()].filter((fd) => fd > 2);
  for (const fd of closed) await descriptors.set(fd, undefined);
  await descriptors.keep(closed);
}
