/** The protocol's fixed numbers. They are the same on every host, whatever its own headers say. */
/** In order of preference. */
export declare const DIALECTS: readonly ["9P2000.L", "9P2000.u", "9P2000"];
export type Dialect = (typeof DIALECTS)[number];
export declare const NOTAG = 65535;
export declare const NOFID = 4294967295;
export declare const NOUID = 4294967295;
/** The most names in one walk. */
export declare const MAXWELEM = 16;
/** What a read or write leaves free of msize, for its header. */
export declare const IOHDRSZ = 24;
/** size[4] type[1] tag[2] */
export declare const HEADER_SIZE = 7;
export declare const MIN_MSIZE = 256;
export declare const MAX_MSIZE: number;
export declare const QidType: {
    readonly FILE: 0;
    readonly SYMLINK: 2;
    readonly AUTH: 8;
    readonly DIR: 128;
};
/** The mode of Topen and Tcreate. APPEND belongs to 9P2000.u. */
export declare const OpenMode: {
    readonly READ: 0;
    readonly WRITE: 1;
    readonly RDWR: 2;
    readonly EXEC: 3;
    readonly ACCESS: 3;
    readonly TRUNC: 16;
    readonly RCLOSE: 64;
    readonly APPEND: 128;
};
/** The high bits of a stat's mode. All but DIR belong to 9P2000.u. */
export declare const DirMode: {
    readonly DIR: 2147483648;
    readonly SYMLINK: 33554432;
    readonly LINK: 16777216;
    readonly DEVICE: 8388608;
    readonly NAMEDPIPE: 2097152;
    readonly SOCKET: 1048576;
    readonly SETUID: 524288;
    readonly SETGID: 262144;
    readonly SETVTX: 65536;
};
/** The flags of Tlopen and Tlcreate. Their two lowest bits are those of OpenMode. */
export declare const LinuxOpen: {
    readonly CREATE: 64;
    readonly EXCL: 128;
    readonly TRUNC: 512;
    readonly APPEND: 1024;
    readonly DSYNC: 4096;
    readonly DIRECTORY: 65536;
    readonly NOFOLLOW: 131072;
    readonly SYNC: 1048576;
};
/** Every field of stat(2), in the masks of Tgetattr and Rgetattr. */
export declare const GETATTR_BASIC = 2047n;
export declare const Setattr: {
    readonly MODE: 1;
    readonly UID: 2;
    readonly GID: 4;
    readonly SIZE: 8;
    readonly ATIME: 16;
    readonly MTIME: 32;
    readonly ATIME_SET: 128;
    readonly MTIME_SET: 256;
};
/** In the flags of Tunlinkat. */
export declare const AT_REMOVEDIR = 512;
export declare const XattrFlag: {
    readonly create: 1;
    readonly replace: 2;
};
export declare const XATTR_SIZE_MAX: number;
export declare const LockType: {
    readonly READ: 0;
    readonly WRITE: 1;
    readonly UNLOCK: 2;
};
export declare const LockStatus: {
    readonly SUCCESS: 0;
    readonly BLOCKED: 1;
    readonly ERROR: 2;
    readonly GRACE: 3;
};
