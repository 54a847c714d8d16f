import type { Access, Changes, Handle, Stat } from "../../fs/tree.js";
import { type Link, type Opened, type Verbs } from "./verbs.js";
/** An open fid. It dies with its connection: opening the path again might find another file. */
export declare class RemoteFile implements Handle {
    #private;
    /** Called once, at the close. */
    onClose: (() => void) | undefined;
    /** Called after every attempt to change the file. */
    onChange: (() => void) | undefined;
    constructor(link: Link, verbs: Verbs, fid: number, opened: Opened, access: Access);
    /**
     * Requests are pipelined only within the file's length. A stream has none, and each of its
     * replies consumes data, so it gets one request at a time.
     */
    read(into: Uint8Array, offset: number): Promise<number>;
    write(data: Uint8Array, offset: number): Promise<number>;
    stat(): Promise<Stat>;
    /** Some servers, diod among them, would change whichever file now has the name that this one had. */
    setattr(changes: Changes): Promise<void>;
    sync(): Promise<void>;
    /** A writer waits for the clunk, at which a server may report that it could not keep the data. */
    close(): Promise<void>;
}
