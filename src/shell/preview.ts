/** Reads a command that would change the namespace, without running it. */
import { FsError } from "../fs/error.ts";
import { absolute } from "../fs/path.ts";
import type { Namespace } from "../namespace/namespace.ts";
import { changeBetween } from "../namespace/view.ts";
import { type ChangeRequest, memoryStore, outcome } from "../session/apply.ts";
import { isAddress } from "../session/remotes.ts";
import { parseArguments } from "./framework/arguments.ts";
import { isNamespaceBuiltin, isQuiet } from "./framework/namespace-builtin.ts";
import { BUILTINS } from "./registry.ts";

/** Undefined for any other command. Throws a UsageError if the words do not fit. */
export function requestOf(
  [name = "", ...args]: readonly string[],
  cwd: string,
): (ChangeRequest & { quiet: boolean }) | undefined {
  const builtin = BUILTINS.get(name);
  if (!isNamespaceBuiltin(builtin)) return undefined;
  const { flags, operands, wantsHelp } = parseArguments(builtin, args);
  const path = (operand: string): string => {
    if (operand === "") throw new FsError("ENOENT", undefined, "''");
    return absolute(cwd, operand);
  };
  if (wantsHelp) return undefined;
  const request = builtin.request({ flags, operands, path });
  return { ...request, quiet: isQuiet(flags, request) };
}

export interface Preview {
  readonly after: Namespace;
  /** At and beneath this canonical path, things would change. */
  readonly target: string;
}

/** What `argv` would do, or its error. No server is dialled: one shows as an empty layer. */
export async function previewChange(
  argv: readonly string[],
  cwd: string,
  current: Namespace,
): Promise<Preview | undefined> {
  const request = requestOf(argv, cwd);
  if (!request) return undefined;
  const { step } = request;
  const isServer =
    step.verb === "mount" && (isAddress(step.source) || (await isSocket(current, step.source)));
  const after = await outcome(current, request, {
    store: isServer || step.verb === "ramfs" ? await memoryStore([]) : undefined,
  });
  return { after, target: changeBetween(current, after)?.path ?? "/" };
}

const isSocket = (namespace: Namespace, path: string): Promise<boolean> =>
  namespace.statFollowing(path).then(
    ({ kind }) => kind === "socket",
    () => false,
  );
