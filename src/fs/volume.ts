const BLOCK = 2 ** 32;

/** Above every id that a Volume gives out. The ids from here to twice this are hashes. */
export const FIRST_HASHED_ID = 2 ** 52;

let blocksGiven = 0;
/** By block, the first block of its volume. */
const firstBlocks = new Map<number, number>();
const deviceBlocks = new Map<number, readonly [device: number, high: number]>();

/**
 * Turns one file system's own file numbers into ids that are unique in this process. Each run of
 * 2^32 numbers gets a block of ids on first use, so an id is stable, fits a JavaScript number,
 * keeps the low 32 bits of the original, and costs no memory for each file.
 */
export class Volume {
  readonly #blocks = new Map<number, number>();
  readonly #device: number | undefined;

  /** `device` is the number of the host's device, if the volume is one. */
  constructor(device?: number) {
    this.#device = device;
  }

  /** The id of the file whose 64-bit number has these halves. */
  id(low: number, high: number = 0): number {
    let block = this.#blocks.get(high);
    if (block === undefined) {
      block = ++blocksGiven * BLOCK;
      this.#blocks.set(high, block);
      firstBlocks.set(block, this.#blocks.values().next().value ?? block);
      if (this.#device !== undefined) deviceBlocks.set(block, [this.#device, high]);
    }
    return block + low;
  }
}

/** A number that the ids of one volume have in common. Some ids, such as a merged directory's, are of none. */
export const volumeOfId = (id: number): number | undefined => firstBlocks.get(id - (id % BLOCK));

/** The low 32 bits of the file system's own number, which are the same in every process. */
export const ownNumberOfId = (id: number): number => id % BLOCK;

const devices = new Map<number, Volume>();

/** The volume of one of the host's devices. */
export function deviceVolume(device: number): Volume {
  let volume = devices.get(device);
  if (volume === undefined) {
    volume = new Volume(device);
    devices.set(device, volume);
  }
  return volume;
}

/** A host file's identity in the kernel's own numbers, which are the same in every process. */
export type DeviceInode = readonly [device: number, high: number, low: number];

export function deviceInodeOf(id: number): DeviceInode {
  const low = ownNumberOfId(id);
  return [...(deviceBlocks.get(id - low) ?? [0, 0]), low];
}

export const idOfDeviceInode = ([device, high, low]: DeviceInode): number =>
  deviceVolume(device).id(low, high);
