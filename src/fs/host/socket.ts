/** A Unix socket by its path. To bind or connect is a call on that path's file system, and may wait like any other. */
import { AT_FDCWD } from "../../sys/constants.ts";
import { files } from "../../sys/files.ts";
import { libc } from "../../sys/libc.ts";
import { AF_UNIX, SOCK_CLOEXEC, SOCK_STREAM, sockets, unixAddress } from "../../sys/unix-socket.ts";
import { toBytes } from "../bytes.ts";
import { FsError } from "../error.ts";
import { checked, cText } from "../io/syscall.ts";
import { PRIVATE_FILE } from "../mode.ts";

export type SocketRole = "listen" | "connect";

const BACKLOG = 512;

/** Gives the descriptor. Only its owner can connect to a listener. */
export function openUnixSocket(path: string, role: SocketRole): number {
  const address = unixAddress(toBytes(path));
  if (!address) throw new FsError("ENAMETOOLONG");
  const fd = checked(sockets.socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  try {
    if (role === "connect") checked(sockets.connect(fd, address, address.length));
    else {
      // The file is made with the socket's mode, less the umask.
      checked(files.fchmod(fd, PRIVATE_FILE));
      checked(sockets.bind(fd, address, address.length));
      checked(libc.fchmodat(AT_FDCWD, cText(path), PRIVATE_FILE, 0));
      checked(sockets.listen(fd, BACKLOG));
    }
    return fd;
  } catch (error) {
    libc.close(fd);
    throw error;
  }
}
