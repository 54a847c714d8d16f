/** While large reads stream in, their data goes from the socket to the caller's buffer with no stop between. */
import type { Channel } from "../transport/channel.ts";
import type { FrameReader } from "../transport/frame-reader.ts";
import { MESSAGES, type Message } from "../wire/messages.ts";

/** Byte offsets in an Rread. */
const RREAD = { size: 0, type: 4, tag: 5, count: 7, data: 11 } as const;
const [RREAD_CODE] = MESSAGES.Rread;

const head = Buffer.alloc(RREAD.data);

/**
 * For an empty reader. Anything but a whole, well-formed Rread that fits its tag's buffer goes to
 * the reader as it came, so a buffer is never left with a frame half written.
 */
export function readDirectly(
  channel: Channel,
  reader: FrameReader,
  bufferOf: (tag: number) => Uint8Array | undefined,
): Message<"Rread"> | undefined {
  const headLength = channel.readNow?.(head) ?? 0;
  const tag = head.readUInt16LE(RREAD.tag);
  const count = head.readUInt32LE(RREAD.count);
  const isRread =
    headLength === head.length &&
    head[RREAD.type] === RREAD_CODE &&
    head.readUInt32LE(RREAD.size) === head.length + count;
  const data = isRread ? bufferOf(tag)?.subarray(0, count) : undefined;
  const filled = data?.length === count ? (channel.readNow?.(data) ?? 0) : 0;
  if (data && filled === count) return { type: "Rread", tag, data };
  reader.push(Buffer.from(head.subarray(0, headLength)));
  if (data) reader.push(Buffer.from(data.subarray(0, filled)));
  return undefined;
}
