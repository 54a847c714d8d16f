/** syncfs(2). It can take seconds, so it runs on a thread of its own. */
import { addressOf, bindFunctions } from "./ffi.ts";
import { libc } from "./libc.ts";

const threads = bindFunctions({ pthread_tryjoin_np: "i lp" });

const STATFS_LENGTH = 120;
const POLL_MS = 1;

/** By their f_type, the file systems on which syncfs does all that an fsync of each file would. */
const SYNCS_EVERYTHING: ReadonlySet<number> = new Set(
  Object.values({
    bcachefs: 0xca451a4e,
    btrfs: 0x9123683e,
    ext4: 0xef53,
    f2fs: 0xf2f52010,
    overlayfs: 0x794c7630,
    tmpfs: 0x01021994,
    xfs: 0x58465342,
    zfs: 0x2fc12fc1,
  }),
);

/** False if it failed, or would not be enough: on FUSE, for one, it never reaches the server. */
export async function syncFileSystem(fd: number): Promise<boolean> {
  const statfs = new Uint32Array(STATFS_LENGTH / Uint32Array.BYTES_PER_ELEMENT);
  if (libc.fstatfs(fd, statfs) < 0 || !SYNCS_EVERYTHING.has(statfs[0] as number)) return false;
  // The function is the thread's start routine: its argument and its result each fit a register.
  const syncfs = addressOf("syncfs");
  const thread = new BigInt64Array(1);
  if (!syncfs || libc.pthread_create(thread, null, syncfs, fd) !== 0) return false;
  const result = new Int32Array(2);
  while (threads.pthread_tryjoin_np(thread[0] as bigint, result) !== 0) await Bun.sleep(POLL_MS);
  return result[0] === 0;
}
