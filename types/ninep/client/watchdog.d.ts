export interface Watched {
    readonly busy: boolean;
    /** Half of the timeout has passed in silence. */
    quiet(): void;
    /** All of it has. */
    silent(): void;
}
/** Notices a server's silence. While there is work, its timer also keeps the process alive. */
export declare class Watchdog {
    #private;
    /** A timeout of 0 never runs out. */
    constructor(watched: Watched, timeout: number);
    /** Work has begun. */
    wake(): void;
    /** There is no work left. */
    rest(): void;
    heard(): void;
}
