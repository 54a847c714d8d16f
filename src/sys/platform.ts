/** The one place that asks which system and processor this is. */

export const isLinux = process.platform === "linux";
export const isMacOS = process.platform === "darwin";

/** Picks a value that differs between the two processors that Bun runs on, such as a system call's number. */
export const byArchitecture = <T>(values: { readonly x64: T; readonly arm64: T }): T =>
  process.arch === "arm64" ? values.arm64 : values.x64;
