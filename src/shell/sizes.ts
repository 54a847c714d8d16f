const UNITS = ["B", "KiB", "MiB", "GiB", "TiB"];

/** A size for people, such as `1.5 GiB`. */
export function inBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), UNITS.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${UNITS[power]}`;
}
