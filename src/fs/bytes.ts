/**
 * Names are bytes, held in strings. UTF-8 reads as itself, and each byte that is not part of
 * valid UTF-8 is the lone surrogate U+DC00 + byte, so any bytes survive the round trip. Whatever
 * crosses the process's edge (names, arguments, the environment, output) goes through here.
 */

const ESCAPE_BASE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;
const LONGEST_SEQUENCE = 4;

export function toBytes(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text);
  const pieces = text.split(ESCAPED_BYTE);
  return Buffer.concat(
    pieces.map((piece, index) =>
      index % 2 === 0 ? Buffer.from(piece) : Buffer.of(piece.charCodeAt(0) - ESCAPE_BASE),
    ),
  );
}

/** As `toBytes`, but in place. Writes as much as fits, and returns the count. */
export const writeBytes = (text: string, into: Buffer, at: number): number =>
  text.isWellFormed() ? into.write(text, at) : toBytes(text).copy(into, at);

export function fromBytes(bytes: Uint8Array, start: number = 0, end: number = bytes.length): string {
  const buffer = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const text = buffer.toString("utf8", start, end);
  return text.includes("\ufffd") ? decodeEscaping(buffer.subarray(start, end)) : text;
}

function decodeEscaping(bytes: Buffer): string {
  let text = "";
  let validFrom = 0;
  for (let at = 0; at < bytes.length; ) {
    const length = sequenceLength(bytes, at);
    if (length === 0) {
      text += bytes.toString("utf8", validFrom, at) + String.fromCharCode(ESCAPE_BASE + bytes.readUInt8(at));
      validFrom = at + 1;
    }
    at += length || 1;
  }
  return text + bytes.toString("utf8", validFrom);
}

/** The length of the valid UTF-8 sequence at `at`, or 0. */
function sequenceLength(bytes: Buffer, at: number): number {
  if (bytes.readUInt8(at) < 0x80) return 1;
  for (let length = 2; length <= LONGEST_SEQUENCE; length++) {
    const sequence = bytes.subarray(at, at + length);
    if (Buffer.from(sequence.toString()).equals(sequence)) return length;
  }
  return 0;
}

/** Controls, escaped bytes, and the marks that reorder or break a line. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu;

/** `text` made safe for a terminal: whatever could drive it is shown as `\xNN`. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (character) => toBytes(character).toString("hex").replace(/../g, "\\x$&"));
}
