/** The descriptors that a shell starts with. */

import { readdirSync, readlinkSync } from "node:fs";
import { cachedStatOf } from "../../fs/host/attributes.ts";
import { isRemote } from "../../fs/host/index.ts";
import { isLinux } from "../../sys/platform.ts";
import { type Channel, type ChannelReader, type ChannelWriter, EmbedderChannel } from "./channel.ts";
import { Descriptors } from "./descriptors.ts";
import { HostChannel } from "./host-channel.ts";
import { RemoteChannel } from "./remote-channel.ts";

/** A number is a descriptor of this process, which the shell uses but never closes. */
export interface Streams {
  readonly stdin?: number | ChannelReader;
  readonly stdout?: number | ChannelWriter | ChannelWriter["write"];
  readonly stderr?: number | ChannelWriter | ChannelWriter["write"];
}

const OPENED_BY_RUNTIME = /^(?:anon_inode:|\/proc\/|\/memfd:|\/dev\/urandom$)/;

function fileAt(fd: number): string | undefined {
  try {
    return readlinkSync(`/proc/self/fd/${fd}`);
  } catch {
    return undefined;
  }
}

/**
 * The further descriptors that we inherited, such as make's job pipes or bash's `<(...)`. Bun marks
 * them close-on-exec like its own, so they can only be told apart now, before we open any.
 */
const INHERITED = (isLinux && fileAt(0) ? readdirSync("/proc/self/fd") : [])
  .map((name) => ({ fd: Number(name), file: fileAt(Number(name)) }))
  .filter(({ fd, file }) => fd > 2 && file && file !== process.execPath && !OPENED_BY_RUNTIME.test(file));

function channelOf(fd: number): Channel {
  const file = fileAt(fd);
  const mayWait = file?.startsWith("/") && isRemote(file) && cachedStatOf(fd).kind === "file";
  return mayWait ? new RemoteChannel(fd) : new HostChannel(fd, "process");
}

const inherited = new WeakSet<Channel>();

/** Whether `channel` is one of the descriptors above 2 that frg itself was started with. */
export const isInherited = (channel: Channel): boolean => inherited.has(channel);

/** Without `streams`, all that this process was started with. */
export function standardDescriptors(streams: Streams | undefined): Descriptors {
  const { stdin = 0, stdout = 1, stderr = 2 } = streams ?? {};
  const descriptors = new Descriptors();
  for (const [fd, stream] of [stdin, stdout, stderr].entries()) {
    if (typeof stream === "number") descriptors.set(fd, channelOf(stream));
    else descriptors.set(fd, new EmbedderChannel(typeof stream === "function" ? { write: stream } : stream));
  }
  for (const { fd, file } of streams ? [] : INHERITED) {
    if (fileAt(fd) !== file) continue;
    const channel = channelOf(fd);
    inherited.add(channel);
    descriptors.set(fd, channel);
  }
  return descriptors;
}
