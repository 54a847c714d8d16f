const BLOCK = 2 ** 32;

let blocksGiven = 0;

/**
 * Turns one file system's own file numbers into ids that are unique in this process. Each run of
 * 2^32 numbers gets a block of ids on first use, so an id is stable, fits a JavaScript number,
 * keeps the low 32 bits of the original, and costs no memory for each file.
 */
export class Volume {
  readonly #blocks = new Map<number, number>();

  /** The id of the file whose 64-bit number has these halves. */
  id(low: number, high: number = 0): number {
    let block = this.#blocks.get(high);
    if (block === undefined) {
      block = ++blocksGiven * BLOCK;
      this.#blocks.set(high, block);
    }
    return block + low;
  }
}

const devices = new Map<number, Volume>();

/** The volume of one of the host's devices. */
export function deviceVolume(device: number): Volume {
  let volume = devices.get(device);
  if (volume === undefined) {
    volume = new Volume();
    devices.set(device, volume);
  }
  return volume;
}
