/** The user database, with whatever name services the system has besides /etc/passwd. */
import { bindFunctions, memoryAt } from "./ffi.ts";
import { isMacOS } from "./platform.ts";

/** Where a struct passwd has pw_dir. */
const HOME_OFFSET = isMacOS ? 48 : 32;
const POINTER_SIZE = 8;

const calls = bindFunctions({ getpwnam: "p p", strlen: "l p" });

/** The bytes of the home directory's path, or undefined if there is no such user. */
export function homeOfUser(name: string): Uint8Array | undefined {
  const entry = calls.getpwnam(Buffer.from(`${name}\0`));
  if (!entry) return undefined;
  const home = Number(new DataView(memoryAt(entry + HOME_OFFSET, POINTER_SIZE)).getBigUint64(0, true));
  const length = home && calls.strlen(home);
  return length ? new Uint8Array(memoryAt(home, length)).slice() : undefined;
}
