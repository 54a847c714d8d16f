import type { Caller, User } from "../../fs/async/caller.ts";
import { credentialsOf } from "../../sys/current-call.ts";
import type { Connection } from "./connection.ts";
import type { Request } from "./message.ts";
import { needsRights } from "./operations.ts";
import { CopyFileRangeIn, LinkIn, Opcode, Rename2In, RenameFlag, RenameIn } from "./protocol.ts";
import { isRename, namesOfRename } from "./rename-order.ts";

/** A request that changes the tree, as the tree sees it and as its notices name it. It outlives the request. */
export class Origin implements Caller {
  readonly connection: Connection;
  readonly opcode: number;
  readonly user: User | undefined;
  /** Set when a name has changed in another directory too, as when one is bound in two places. */
  showsElsewhere = false;
  readonly #nodeid: number;
  /** The name that the request takes away, in the directory that it names first. */
  readonly #removedName: string | undefined;
  readonly #otherNodeid: number;

  constructor(connection: Connection, request: Request) {
    const { self } = connection;
    this.connection = connection;
    this.opcode = request.opcode;
    this.#nodeid = request.nodeid;
    this.#removedName = removedNameOf(connection, request);
    this.#otherNodeid = otherNodeidOf(request);
    // Only root's mount admits a program that has changed its user.
    const isAnother = self.uid === 0 && (request.uid !== self.uid || request.gid !== self.gid);
    this.user = isAnother && needsRights(request) ? userOf(request) : undefined;
  }

  get origin(): this {
    return this;
  }

  /** Whether the request named this node, so that the kernel knows of its change. */
  names(node: { readonly id: number } | undefined): boolean {
    return node?.id === this.#nodeid || node?.id === this.#otherNodeid;
  }

  removes(directory: { readonly id: number } | undefined, name: string): boolean {
    return directory?.id === this.#nodeid && name === this.#removedName;
  }
}

function removedNameOf({ nodes }: Connection, request: Request): string | undefined {
  const { opcode } = request;
  if (opcode === Opcode.unlink || opcode === Opcode.rmdir) return request.text(0);
  const isExchange = opcode === Opcode.rename2 && request.u32(Rename2In.flags) & RenameFlag.exchange;
  return isRename(request) && !isExchange ? namesOfRename(nodes, request)[0].name : undefined;
}

function otherNodeidOf(request: Request): number {
  if (isRename(request)) return request.u64(RenameIn.newdir);
  if (request.opcode === Opcode.link) return request.u64(LinkIn.oldnodeid);
  return request.opcode === Opcode.copyFileRange ? request.u64(CopyFileRangeIn.nodeidOut) : 0;
}

/** A request carries neither groups nor capabilities, but its thread is waiting for the answer. */
const userOf = ({ uid, gid, pid }: Request): User => ({ uid, gid, ...credentialsOf(pid) });
