import { type Field, type Values } from "./fields.js";
export interface Qid {
    readonly type: number;
    readonly version: number;
    readonly path: bigint;
}
declare const DIR: {
    type: Field<number>;
    dev: Field<number>;
    qid: Field<Qid>;
    mode: Field<number>;
    atime: Field<number>;
    mtime: Field<number>;
    length: Field<number>;
    name: Field<string>;
    uid: Field<string>;
    gid: Field<string>;
    muid: Field<string>;
    extension: Field<string | undefined>;
    nuid: Field<number | undefined>;
    ngid: Field<number | undefined>;
    nmuid: Field<number | undefined>;
};
/** A file's description in 9P2000 and 9P2000.u, as stat(5) gives it. */
export type Dir = Values<typeof DIR>;
export declare const dir: Field<Dir>;
declare const DIRENT: {
    qid: Field<Qid>;
    offset: Field<bigint>;
    type: Field<number>;
    name: Field<string>;
};
/** One entry in the data of an Rreaddir. */
export type Dirent = Values<typeof DIRENT>;
export declare const dirent: Field<Dirent>;
export declare const MESSAGES: {
    readonly Tversion: readonly [100, {
        readonly msize: Field<number>;
        readonly version: Field<string>;
    }];
    readonly Rversion: readonly [101, {
        readonly msize: Field<number>;
        readonly version: Field<string>;
    }];
    readonly Tauth: readonly [102, {
        readonly afid: Field<number>;
        readonly uname: Field<string>;
        readonly aname: Field<string>;
        readonly nuname: Field<number | undefined>;
    }];
    readonly Rauth: readonly [103, {
        readonly aqid: Field<Qid>;
    }];
    readonly Tattach: readonly [104, {
        readonly fid: Field<number>;
        readonly afid: Field<number>;
        readonly uname: Field<string>;
        readonly aname: Field<string>;
        readonly nuname: Field<number | undefined>;
    }];
    readonly Rattach: readonly [105, {
        readonly qid: Field<Qid>;
    }];
    readonly Rerror: readonly [107, {
        readonly ename: Field<string>;
        readonly errno: Field<number | undefined>;
    }];
    readonly Tflush: readonly [108, {
        readonly oldtag: Field<number>;
    }];
    readonly Rflush: readonly [109, {}];
    readonly Twalk: readonly [110, {
        readonly fid: Field<number>;
        readonly newfid: Field<number>;
        readonly wnames: Field<string[]>;
    }];
    readonly Rwalk: readonly [111, {
        readonly wqids: Field<Qid[]>;
    }];
    readonly Tread: readonly [116, {
        readonly fid: Field<number>;
        readonly offset: Field<number>;
        readonly count: Field<number>;
    }];
    readonly Rread: readonly [117, {
        readonly data: Field<Uint8Array<ArrayBufferLike>>;
    }];
    readonly Twrite: readonly [118, {
        readonly fid: Field<number>;
        readonly offset: Field<number>;
        readonly data: Field<Uint8Array<ArrayBufferLike>>;
    }];
    readonly Rwrite: readonly [119, {
        readonly count: Field<number>;
    }];
    readonly Tclunk: readonly [120, {
        readonly fid: Field<number>;
    }];
    readonly Rclunk: readonly [121, {}];
    readonly Tremove: readonly [122, {
        readonly fid: Field<number>;
    }];
    readonly Rremove: readonly [123, {}];
    readonly Topen: readonly [112, {
        readonly fid: Field<number>;
        readonly mode: Field<number>;
    }];
    readonly Ropen: readonly [113, {
        qid: Field<Qid>;
        iounit: Field<number>;
    }];
    readonly Tcreate: readonly [114, {
        readonly fid: Field<number>;
        readonly name: Field<string>;
        readonly perm: Field<number>;
        readonly mode: Field<number>;
        readonly extension: Field<string | undefined>;
    }];
    readonly Rcreate: readonly [115, {
        qid: Field<Qid>;
        iounit: Field<number>;
    }];
    readonly Tstat: readonly [124, {
        readonly fid: Field<number>;
    }];
    readonly Rstat: readonly [125, {
        readonly stat: Field<Dir>;
    }];
    readonly Twstat: readonly [126, {
        readonly fid: Field<number>;
        readonly stat: Field<Dir>;
    }];
    readonly Rwstat: readonly [127, {}];
    readonly Rlerror: readonly [7, {
        readonly ecode: Field<number>;
    }];
    readonly Tstatfs: readonly [8, {
        readonly fid: Field<number>;
    }];
    readonly Rstatfs: readonly [9, {
        readonly fstype: Field<number>;
        readonly bsize: Field<number>;
        readonly blocks: Field<number>;
        readonly bfree: Field<number>;
        readonly bavail: Field<number>;
        readonly files: Field<number>;
        readonly ffree: Field<number>;
        readonly fsid: Field<bigint>;
        readonly namelen: Field<number>;
    }];
    readonly Tlopen: readonly [12, {
        readonly fid: Field<number>;
        readonly flags: Field<number>;
    }];
    readonly Rlopen: readonly [13, {
        qid: Field<Qid>;
        iounit: Field<number>;
    }];
    readonly Tlcreate: readonly [14, {
        readonly fid: Field<number>;
        readonly name: Field<string>;
        readonly flags: Field<number>;
        readonly mode: Field<number>;
        readonly gid: Field<number>;
    }];
    readonly Rlcreate: readonly [15, {
        qid: Field<Qid>;
        iounit: Field<number>;
    }];
    readonly Tsymlink: readonly [16, {
        readonly fid: Field<number>;
        readonly name: Field<string>;
        readonly target: Field<string>;
        readonly gid: Field<number>;
    }];
    readonly Rsymlink: readonly [17, {
        readonly qid: Field<Qid>;
    }];
    readonly Tmknod: readonly [18, {
        readonly fid: Field<number>;
        readonly name: Field<string>;
        readonly mode: Field<number>;
        readonly major: Field<number>;
        readonly minor: Field<number>;
        readonly gid: Field<number>;
    }];
    readonly Rmknod: readonly [19, {
        readonly qid: Field<Qid>;
    }];
    readonly Trename: readonly [20, {
        readonly fid: Field<number>;
        readonly dfid: Field<number>;
        readonly name: Field<string>;
    }];
    readonly Rrename: readonly [21, {}];
    readonly Treadlink: readonly [22, {
        readonly fid: Field<number>;
    }];
    readonly Rreadlink: readonly [23, {
        readonly target: Field<string>;
    }];
    readonly Tgetattr: readonly [24, {
        readonly fid: Field<number>;
        readonly mask: Field<bigint>;
    }];
    readonly Rgetattr: readonly [25, {
        readonly valid: Field<bigint>;
        readonly qid: Field<Qid>;
        readonly mode: Field<number>;
        readonly uid: Field<number>;
        readonly gid: Field<number>;
        readonly nlink: Field<number>;
        readonly rdev: Field<number>;
        readonly size: Field<number>;
        readonly blksize: Field<number>;
        readonly blocks: Field<number>;
        readonly atime: Field<bigint>;
        readonly mtime: Field<bigint>;
        readonly ctime: Field<bigint>;
        readonly btime: Field<bigint>;
        readonly gen: Field<bigint>;
        readonly dataVersion: Field<bigint>;
    }];
    readonly Tsetattr: readonly [26, {
        readonly fid: Field<number>;
        readonly valid: Field<number>;
        readonly mode: Field<number>;
        readonly uid: Field<number>;
        readonly gid: Field<number>;
        readonly size: Field<number>;
        readonly atime: Field<bigint>;
        readonly mtime: Field<bigint>;
    }];
    readonly Rsetattr: readonly [27, {}];
    readonly Txattrwalk: readonly [30, {
        readonly fid: Field<number>;
        readonly newfid: Field<number>;
        readonly name: Field<string>;
    }];
    readonly Rxattrwalk: readonly [31, {
        readonly size: Field<number>;
    }];
    readonly Txattrcreate: readonly [32, {
        readonly fid: Field<number>;
        readonly name: Field<string>;
        readonly size: Field<number>;
        readonly flags: Field<number>;
    }];
    readonly Rxattrcreate: readonly [33, {}];
    readonly Treaddir: readonly [40, {
        readonly fid: Field<number>;
        readonly offset: Field<bigint>;
        readonly count: Field<number>;
    }];
    readonly Rreaddir: readonly [41, {
        readonly data: Field<Uint8Array<ArrayBufferLike>>;
    }];
    readonly Tfsync: readonly [50, {
        readonly fid: Field<number>;
        readonly datasync: Field<number | undefined>;
    }];
    readonly Rfsync: readonly [51, {}];
    readonly Tlock: readonly [52, {
        readonly start: Field<bigint>;
        readonly length: Field<bigint>;
        readonly procId: Field<number>;
        readonly clientId: Field<string>;
        readonly fid: Field<number>;
        readonly lockType: Field<number>;
        readonly flags: Field<number>;
    }];
    readonly Rlock: readonly [53, {
        readonly status: Field<number>;
    }];
    readonly Tgetlock: readonly [54, {
        readonly start: Field<bigint>;
        readonly length: Field<bigint>;
        readonly procId: Field<number>;
        readonly clientId: Field<string>;
        readonly fid: Field<number>;
        readonly lockType: Field<number>;
    }];
    readonly Rgetlock: readonly [55, {
        readonly start: Field<bigint>;
        readonly length: Field<bigint>;
        readonly procId: Field<number>;
        readonly clientId: Field<string>;
        readonly lockType: Field<number>;
    }];
    readonly Tlink: readonly [70, {
        readonly dfid: Field<number>;
        readonly fid: Field<number>;
        readonly name: Field<string>;
    }];
    readonly Rlink: readonly [71, {}];
    readonly Tmkdir: readonly [72, {
        readonly fid: Field<number>;
        readonly name: Field<string>;
        readonly mode: Field<number>;
        readonly gid: Field<number>;
    }];
    readonly Rmkdir: readonly [73, {
        readonly qid: Field<Qid>;
    }];
    readonly Trenameat: readonly [74, {
        readonly fid: Field<number>;
        readonly oldname: Field<string>;
        readonly newfid: Field<number>;
        readonly newname: Field<string>;
    }];
    readonly Rrenameat: readonly [75, {}];
    readonly Tunlinkat: readonly [76, {
        readonly fid: Field<number>;
        readonly name: Field<string>;
        readonly flags: Field<number>;
    }];
    readonly Runlinkat: readonly [77, {}];
};
export type MessageType = keyof typeof MESSAGES;
export type RequestType = Extract<MessageType, `T${string}`>;
/** A message without its tag. */
export type Body<T extends MessageType = MessageType> = {
    [K in T]: {
        type: K;
    } & Values<(typeof MESSAGES)[K][1]>;
}[T];
export type Message<T extends MessageType = MessageType> = Body<T> & {
    tag: number;
};
/** The successful reply to a request of type T. */
export type ReplyTo<T extends RequestType> = T extends `T${infer Name}` ? Body<Extract<MessageType, `R${Name}`>> : never;
export {};
