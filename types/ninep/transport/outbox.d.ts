import type { Dialect } from "../wire/constants.js";
import type { Body } from "../wire/messages.js";
import type { Channel } from "./channel.js";
/** What the two ends have agreed with Tversion. */
export interface Terms {
    readonly dialect: Dialect;
    readonly msize: number;
}
/** Gathers messages so that many leave in one write. A large payload leaves without a copy. */
export declare class Outbox {
    #private;
    /** `progressed` is called whenever the channel has taken more. */
    constructor(channel: Channel, progressed: () => void);
    /** Bytes that the peer has yet to take. */
    get backlog(): number;
    /**
     * Returns the frame's size, and gives a borrowed payload back. A message that does not fit msize
     * throws, and leaves nothing behind.
     */
    add(tag: number, body: Body, { dialect, msize }: Terms): number;
    flush(): void;
}
