import { test } from "bun:test";

/**
 * `test`, for a test that needs something which the machine may lack. `missing` says what is
 * absent, or is undefined when all is there. Under FRG_TEST_ALL=1 an absence is a failure.
 */
export function testUnless(missing) {
  if (!missing) return test;
  if (process.env.FRG_TEST_ALL !== "1") return (name) => test.skip(`${name} (${missing})`, () => {});
  return (name) =>
    test(name, () => {
      throw new Error(missing);
    });
}

/** Which of these programs, by name or path, are not installed. */
export function missingPrograms(...programs) {
  const absent = programs.filter(
    (program) => !Bun.which(program, { PATH: `${process.env.PATH}:/usr/sbin:/sbin` }),
  );
  return absent.length > 0 ? `needs ${absent.join(", ")}` : undefined;
}

export const missingRoot = () => (process.getuid() === 0 ? undefined : "needs root");

export const missingCoreutils = () =>
  Bun.spawnSync(["ls", "--version"]).stdout.includes("GNU coreutils") ? undefined : "needs GNU coreutils";

/** Starts a command line that may mount things which nobody else sees. */
export const PRIVATE_MOUNTS = ["unshare", "--map-root-user", "--mount"];
export const missingPrivateMounts = () =>
  Bun.which("unshare") && Bun.spawnSync([...PRIVATE_MOUNTS, "true"]).success
    ? undefined
    : "needs user namespaces";
