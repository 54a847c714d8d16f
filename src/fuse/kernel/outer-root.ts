/**
 * The top of a mount whose tree lies one name further down.
 *
 * Linux makes a mount's root inode before INIT has turned ACLs on, and never caches that inode's ACL.
 * Were it a program's `/`, each absolute path would cost a request, for any user but the root's owner.
 */
import { ANY_EXECUTE } from "../../fs/mode.ts";
import { LONG_SECONDS } from "./cache.ts";
import type { Answer, Connection } from "./connection.ts";
import { putUnleasedAttributes, putUnleasedEntry } from "./encode.ts";
import type { Request } from "./message.ts";
import { Directory } from "./node.ts";
import { AttrOut, EntryOut, Opcode, ROOT_ID } from "./protocol.ts";

/** Asks the tree nothing, so that a silent server cannot keep a child from passing through. */
export function answerAtOuterRoot(connection: Connection, request: Request): Answer {
  const { nodes, options, self } = connection;
  const { reply } = request;
  switch (request.opcode) {
    case Opcode.getattr: {
      const stat = { ...new Directory(ROOT_ID).lastKnownStat(self, 1), mode: ANY_EXECUTE };
      const length = putUnleasedAttributes(connection, reply, stat);
      reply.u64(AttrOut.attrValid, LONG_SECONDS);
      return length;
    }
    case Opcode.lookup: {
      if (request.text(0) !== options.beneath) return "ENOENT";
      const length = putUnleasedEntry(connection, reply, 0, nodes.root, nodes.root.lastKnownStat(self, 1));
      reply.u64(EntryOut.entryValid, LONG_SECONDS);
      return length;
    }
    case Opcode.getxattr:
      return "ENODATA";
    default:
      return "EPERM";
  }
}
