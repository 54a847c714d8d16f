import { libc } from "../../sys/libc.ts";

const POLLPRI = 2;

/** Whether a mount namespace's mounts have changed since the last asking, given its open mountinfo file. */
export const mountsHaveChanged = (mountinfo: number): boolean =>
  libc.poll(Int32Array.of(mountinfo, POLLPRI), 1, 0) > 0;
