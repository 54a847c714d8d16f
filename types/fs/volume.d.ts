/**
 * Turns one file system's own file numbers into ids that are unique in this process. Each run of
 * 2^32 numbers gets a block of ids on first use, so an id is stable, fits a JavaScript number,
 * keeps the low 32 bits of the original, and costs no memory for each file.
 */
export declare class Volume {
    #private;
    /** The id of the file whose 64-bit number has these halves. */
    id(low: number, high?: number): number;
}
/** The volume of one of the host's devices. */
export declare function deviceVolume(device: number): Volume;
