import { isLinux } from "../../sys/platform.ts";
import type { Tree } from "../tree.ts";
import { linuxHost } from "./linux.ts";
import { portableHost } from "./portable.ts";

export { hostMountPoints, isBeneathOwnMount, isRemote } from "./mounts.ts";
export { cover } from "./resolve.ts";

/** The host's files, from its root. */
export const host: Tree = isLinux ? linuxHost : portableHost;
