import type { Access, Changes, Entry, NewNode, Stat, Tree, Usage, Xattrs } from "../../fs/tree.js";
import { RemoteFile } from "./file.js";
import type { Link } from "./verbs.js";
/**
 * A server's files, for as long as one connection lasts. A server may follow a symbolic link
 * where a tree must not, so nothing that would act on a link's target is ever sent for one.
 */
export declare class AttachedTree implements Tree {
    #private;
    readonly link: Link;
    readonly xattrs: Xattrs | undefined;
    constructor(link: Link);
    stat(path: string): Promise<Stat>;
    list(path: string): Promise<Entry[]>;
    open(path: string, access: Access): Promise<RemoteFile>;
    create(path: string, mode: number, access: Access): Promise<RemoteFile>;
    make(path: string, node: NewNode): Promise<void>;
    readlink(path: string): Promise<string>;
    remove(path: string): Promise<void>;
    rename(from: string, to: string): Promise<void>;
    setattr(path: string, changes: Changes): Promise<void>;
    statfs(path: string): Promise<Usage>;
}
