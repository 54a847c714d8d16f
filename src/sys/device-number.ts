/** The kernel's 32-bit device numbers: 12 bits of major between the two parts of a 20-bit minor. */

export const deviceNumber = (major: number, minor: number): number =>
  ((minor & 0xff) | ((major & 0xfff) << 8) | ((minor & 0xfff00) << 12)) >>> 0;

export const majorOf = (rdev: number): number => (rdev >>> 8) & 0xfff;

export const minorOf = (rdev: number): number => (rdev & 0xff) | ((rdev >>> 12) & 0xfff00);
