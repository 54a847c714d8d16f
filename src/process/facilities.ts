/** What frg needs of the machine. Where it can be tried without a trace, it is tried. */

import { closeSync, openSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { MemoryTree } from "../fs/memory/index.ts";
import { installedAt } from "../fuse/native/location.ts";
import { View } from "../namespace/view.ts";
import { isMachineCode } from "../sys/jit.ts";
import { hasLandlockResolveUnix, hasLandlockScopes } from "../sys/landlock.ts";
import { isLinux } from "../sys/platform.ts";
import { Enclosure } from "./confine/index.ts";
import { diagnoseConfinement, diagnoseFuse, Unavailable } from "./diagnosis.ts";
import { HostMounts } from "./mirror/host-mounts.ts";
import { StagingNamespace } from "./mirror/staging.ts";
import { mayMount } from "./mirror/user-namespace.ts";

export interface Facility {
  readonly name: string;
  /** What it is needed for. */
  readonly purpose: string;
  /** Few people need it, so its absence is no failure. */
  readonly optional?: boolean;
  /** Throws if it does not work; with Unavailable, if the remedy is known. */
  check(): unknown;
}

const SET_USER_ID = 0o4000;

export const FACILITIES: readonly Facility[] = [
  {
    name: "user namespaces",
    purpose: "programs see binds, in a private mount namespace",
    check: HostMounts.open,
  },
  { name: "FUSE", purpose: "programs see unions, ramfs, remote trees and --cow", check: checkFuse },
  { name: "host mounts", purpose: "expose, and frg bind outside a shell", check: checkHostMounts },
  { name: "fuse-native", purpose: "expose --fuse native", optional: true, check: checkFuseNative },
  { name: "confinement", purpose: "confine, rfork m and frg --try", optional: true, check: checkConfinement },
  {
    name: "Landlock scopes",
    purpose: "confined programs that have the network cannot reach abstract sockets",
    optional: true,
    check: checkLandlockScopes,
  },
  {
    name: "Landlock sockets",
    purpose: "confined programs cannot reach sockets that appear after they start",
    optional: true,
    check: checkLandlockSockets,
  },
  { name: "machine code", purpose: "frg starts in half the time", optional: true, check: checkMachineCode },
];

async function checkFuse(): Promise<void> {
  checkDevice();
  const host = await HostMounts.open().catch(() => undefined);
  if (!host) return;
  const staging = await StagingNamespace.open(host, new MemoryTree());
  const error = await staging.startFuse();
  staging.close();
  if (error) throw error;
}

/** Takes every step of starting a confined program but the exec. */
async function checkConfinement(): Promise<void> {
  const enclosure = await Enclosure.open(new View(), new Map(), { network: false, secrets: [] }, () => {});
  try {
    await enclosure.enter().run();
  } catch (error) {
    throw diagnoseConfinement(error);
  } finally {
    enclosure.release();
  }
}

function checkLandlockScopes(): void {
  if (isLinux && hasLandlockScopes()) return;
  throw new Unavailable(
    "the kernel has no Landlock, or an older one",
    "use Linux 6.12 or later with Landlock on, or confine --no-net",
  );
}

function checkLandlockSockets(): void {
  if (isLinux && hasLandlockResolveUnix()) return;
  throw new Unavailable(
    "the kernel has no Landlock, or an older one",
    "use Linux 7.1 or later with Landlock on, or cover the sockets' directories with --cow or ramfs",
  );
}

function checkMachineCode(): void {
  if (isMachineCode) return;
  throw new Unavailable(
    "frg is running as bytecode",
    Bun.isStandaloneExecutable
      ? `install a C compiler, remove ${process.execPath}, and run the launcher or npm run compile again`
      : "run bin/frg where it can write its own directory or $XDG_CACHE_HOME",
  );
}

function checkDevice(): void {
  try {
    closeSync(openSync("/dev/fuse", "r+"));
  } catch (error) {
    throw diagnoseFuse(error);
  }
}

async function checkHostMounts(): Promise<void> {
  if (!isLinux) return checkFuseNative();
  checkDevice();
  if (process.geteuid?.() === 0) {
    if (mayMount()) return;
    throw new Unavailable("root lacks CAP_SYS_ADMIN here", "start the container with --cap-add SYS_ADMIN");
  }
  const PATH = `${process.env.PATH}:/usr/bin:/bin`;
  const helper = Bun.which("fusermount3", { PATH }) ?? Bun.which("fusermount", { PATH });
  if (!helper) throw new Unavailable("fusermount3 is not installed", "install the package fuse3");
  const { mode, uid } = statSync(helper);
  if (uid !== 0 || !(mode & SET_USER_ID)) {
    throw new Unavailable(
      `${helper} is not set-user-id root here`,
      "run frg outside any user namespace, or reinstall fuse3",
    );
  }
}

function checkFuseNative(): void {
  if (!Bun.which("node"))
    throw new Unavailable("there is no node on the path", "install Node.js 20 or later");
  const loader = 'module.constructor.createRequire(process.cwd() + "/")("fuse-native")';
  const { success } = Bun.spawnSync(["node", "-e", loader], {
    cwd: dirname(installedAt()),
    stdio: ["ignore", "ignore", "ignore"],
  });
  if (!success)
    throw new Unavailable(
      "Node.js cannot load it",
      "install the npm package fuse-native beside frg, and libfuse2",
    );
}
