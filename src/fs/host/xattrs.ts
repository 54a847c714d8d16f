import { libc } from "../../sys/libc.ts";
import { fromBytes } from "../bytes.ts";
import { checked, cString } from "../io/syscall.ts";
import type { Xattrs } from "../tree.ts";
import { pathOfDescriptor, withPathFd } from "./resolve.ts";

const SET_FLAGS = { create: 1, replace: 2 } as const;

/** The kernel's limit on one value, and on the list of names. */
const answer = Buffer.allocUnsafeSlow(64 * 1024);

const call = (path: string, use: (file: Buffer) => number): number =>
  withPathFd(path, (fd) => checked(use(pathOfDescriptor(fd))));

export const hostXattrs: Xattrs = {
  async list(path) {
    const length = call(path, (file) => libc.listxattr(file, answer, answer.length));
    return fromBytes(answer, 0, length).split("\0").slice(0, -1);
  },
  async get(path, name) {
    const length = call(path, (file) => libc.getxattr(file, cString(name), answer, answer.length));
    return new Uint8Array(answer.subarray(0, length));
  },
  async set(path, name, value, only) {
    const data = value.length > 0 ? value : null;
    call(path, (file) => libc.setxattr(file, cString(name), data, value.length, only ? SET_FLAGS[only] : 0));
  },
  async remove(path, name) {
    call(path, (file) => libc.removexattr(file, cString(name)));
  },
};
