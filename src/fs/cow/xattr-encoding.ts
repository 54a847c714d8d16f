/** Extended attributes in the form that the journal keeps. */
import { type Metadata, NO_XATTRS } from "../posix/index.ts";

/** Names, and values in base64. */
export type EncodedXattrs = readonly (readonly [string, string])[];

export const decodeXattrs = (xattrs: EncodedXattrs | undefined): Metadata["xattrs"] =>
  xattrs ? new Map(xattrs.map(([name, value]) => [name, Uint8Array.fromBase64(value)])) : NO_XATTRS;

export const encodeXattrs = (xattrs: Iterable<readonly [string, Uint8Array]>): EncodedXattrs =>
  Array.from(xattrs, ([name, value]) => [name, value.toBase64()]);
