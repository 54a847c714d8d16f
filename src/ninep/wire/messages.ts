/** Every message of the three dialects: its number, then its fields, under the manuals' names. */
import { NOUID } from "./constants.ts";
import {
  extended,
  type Field,
  i64,
  listOf,
  optional,
  payload,
  sized,
  string,
  struct,
  time,
  u8,
  u16,
  u32,
  u64,
  type Values,
} from "./fields.ts";

export interface Qid {
  readonly type: number;
  readonly version: number;
  readonly path: bigint;
}

const qid: Field<Qid> = struct({ type: u8, version: u32, path: u64 });
const numericId = extended(u32, NOUID);
const extension = extended(string, "");

const DIR = {
  type: u16,
  dev: u32,
  qid,
  mode: u32,
  atime: u32,
  mtime: u32,
  length: i64,
  name: string,
  uid: string,
  gid: string,
  muid: string,
  extension,
  nuid: numericId,
  ngid: numericId,
  nmuid: numericId,
};

/** A file's description in 9P2000 and 9P2000.u, as stat(5) gives it. */
export type Dir = Values<typeof DIR>;
export const dir: Field<Dir> = sized(struct(DIR));

const DIRENT = { qid, offset: u64, type: u8, name: string };

/** One entry in the data of an Rreaddir. */
export type Dirent = Values<typeof DIRENT>;
export const dirent: Field<Dirent> = struct(DIRENT);

const fid = u32;
const opened = { qid, iounit: u32 };
const lockRange = { start: u64, length: u64, procId: u32, clientId: string };

export const MESSAGES = {
  Tversion: [100, { msize: u32, version: string }],
  Rversion: [101, { msize: u32, version: string }],
  Tauth: [102, { afid: fid, uname: string, aname: string, nuname: numericId }],
  Rauth: [103, { aqid: qid }],
  Tattach: [104, { fid, afid: fid, uname: string, aname: string, nuname: numericId }],
  Rattach: [105, { qid }],
  Rerror: [107, { ename: string, errno: optional(u32) }],
  Tflush: [108, { oldtag: u16 }],
  Rflush: [109, {}],
  Twalk: [110, { fid, newfid: fid, wnames: listOf(string) }],
  Rwalk: [111, { wqids: listOf(qid) }],
  Tread: [116, { fid, offset: i64, count: u32 }],
  Rread: [117, { data: payload }],
  Twrite: [118, { fid, offset: i64, data: payload }],
  Rwrite: [119, { count: u32 }],
  Tclunk: [120, { fid }],
  Rclunk: [121, {}],
  Tremove: [122, { fid }],
  Rremove: [123, {}],

  // 9P2000 and 9P2000.u
  Topen: [112, { fid, mode: u8 }],
  Ropen: [113, opened],
  Tcreate: [114, { fid, name: string, perm: u32, mode: u8, extension }],
  Rcreate: [115, opened],
  Tstat: [124, { fid }],
  Rstat: [125, { stat: sized(dir) }],
  Twstat: [126, { fid, stat: sized(dir) }],
  Rwstat: [127, {}],

  // 9P2000.L
  Rlerror: [7, { ecode: u32 }],
  Tstatfs: [8, { fid }],
  Rstatfs: [
    9,
    {
      fstype: u32,
      bsize: u32,
      blocks: i64,
      bfree: i64,
      bavail: i64,
      files: i64,
      ffree: i64,
      fsid: u64,
      namelen: u32,
    },
  ],
  Tlopen: [12, { fid, flags: u32 }],
  Rlopen: [13, opened],
  Tlcreate: [14, { fid, name: string, flags: u32, mode: u32, gid: u32 }],
  Rlcreate: [15, opened],
  Tsymlink: [16, { fid, name: string, target: string, gid: u32 }],
  Rsymlink: [17, { qid }],
  Tmknod: [18, { fid, name: string, mode: u32, major: u32, minor: u32, gid: u32 }],
  Rmknod: [19, { qid }],
  Trename: [20, { fid, dfid: fid, name: string }],
  Rrename: [21, {}],
  Treadlink: [22, { fid }],
  Rreadlink: [23, { target: string }],
  Tgetattr: [24, { fid, mask: u64 }],
  Rgetattr: [
    25,
    {
      valid: u64,
      qid,
      mode: u32,
      uid: u32,
      gid: u32,
      nlink: i64,
      rdev: i64,
      size: i64,
      blksize: i64,
      blocks: i64,
      atime: time,
      mtime: time,
      ctime: time,
      btime: time,
      gen: u64,
      dataVersion: u64,
    },
  ],
  Tsetattr: [26, { fid, valid: u32, mode: u32, uid: u32, gid: u32, size: i64, atime: time, mtime: time }],
  Rsetattr: [27, {}],
  Txattrwalk: [30, { fid, newfid: fid, name: string }],
  Rxattrwalk: [31, { size: i64 }],
  Txattrcreate: [32, { fid, name: string, size: i64, flags: u32 }],
  Rxattrcreate: [33, {}],
  Treaddir: [40, { fid, offset: u64, count: u32 }],
  Rreaddir: [41, { data: payload }],
  Tfsync: [50, { fid, datasync: optional(u32) }],
  Rfsync: [51, {}],
  Tlock: [52, { fid, lockType: u8, flags: u32, ...lockRange }],
  Rlock: [53, { status: u8 }],
  Tgetlock: [54, { fid, lockType: u8, ...lockRange }],
  Rgetlock: [55, { lockType: u8, ...lockRange }],
  Tlink: [70, { dfid: fid, fid, name: string }],
  Rlink: [71, {}],
  Tmkdir: [72, { fid, name: string, mode: u32, gid: u32 }],
  Rmkdir: [73, { qid }],
  Trenameat: [74, { fid, oldname: string, newfid: fid, newname: string }],
  Rrenameat: [75, {}],
  Tunlinkat: [76, { fid, name: string, flags: u32 }],
  Runlinkat: [77, {}],
} as const;

export type MessageType = keyof typeof MESSAGES;
export type RequestType = Extract<MessageType, `T${string}`>;

/** A message without its tag. */
export type Body<T extends MessageType = MessageType> = {
  [K in T]: { type: K } & Values<(typeof MESSAGES)[K][1]>;
}[T];

export type Message<T extends MessageType = MessageType> = Body<T> & { tag: number };

/** The successful reply to a request of type T. */
export type ReplyTo<T extends RequestType> = T extends `T${infer Name}`
  ? Body<Extract<MessageType, `R${Name}`>>
  : never;
