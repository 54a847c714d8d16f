import type { Access, Changes, Entry, NewNode, Stat, Usage } from "../../fs/tree.js";
import type { Volume } from "../../fs/volume.js";
import type { Qid } from "../wire/messages.js";
import type { Fids } from "./fids.js";
import type { Rpc } from "./rpc.js";
/** A connection that has attached. */
export interface Link {
    readonly rpc: Rpc;
    readonly fids: Fids;
    /** Outlives the connection, so that a file keeps its id. */
    readonly volume: Volume;
}
export interface Opened {
    readonly qid: Qid;
    readonly iounit: number;
}
/** The operations that 9P2000.L and the older dialects spell differently. Numbers are fids. */
export interface Verbs {
    /** Whether the server puts an append at the file's end by itself. */
    readonly appends: boolean;
    stat(fid: number): Promise<Stat>;
    setattr(fid: number, changes: Changes): Promise<void>;
    open(fid: number, access: Access): Promise<Opened>;
    /** Afterwards `directory` stands for the new, open file. */
    create(directory: number, name: string, mode: number, access: Access): Promise<Opened>;
    make(directory: number, name: string, node: NewNode): Promise<void>;
    list(directory: number): Promise<Entry[]>;
    readlink(fid: number): Promise<string>;
    rename(from: string, to: string): Promise<void>;
    sync(fid: number): Promise<void>;
    statfs(fid: number): Promise<Usage>;
}
export declare const idOf: ({ volume }: Link, { path }: Qid) => number;
/** Gathers a listing, from a server that might repeat itself, never end, or slip in a path. */
export declare function gather({ rpc }: Link, nextBatch: () => Promise<Entry[]>): Promise<Entry[]>;
