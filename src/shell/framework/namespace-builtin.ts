/**
 * The builtins that change the namespace. Each only turns its arguments into a request, so that
 * the same declaration serves the shell, the `ctl` file and the panel's preview.
 */
import { FsError } from "../../fs/error.ts";
import type { Binding } from "../../namespace/step.ts";
import { apply, type ChangeRequest } from "../../session/apply.ts";
import {
  type Builtin,
  type Call,
  defineBuiltin,
  type Flags,
  type FlagValues,
  UsageError,
} from "./builtin.ts";

export type ParsedCommand<F extends Flags = Flags> = Pick<Call<F>, "flags" | "operands" | "path">;

export interface NamespaceBuiltin<F extends Flags = Flags> extends Omit<Builtin<F>, "run" | "group"> {
  request(words: ParsedCommand<F>): ChangeRequest;
}

export const isNamespaceBuiltin = (builtin: Builtin | undefined): builtin is Builtin & NamespaceBuiltin =>
  builtin !== undefined && "request" in builtin;

export function defineNamespaceBuiltin<const F extends Flags>(declaration: NamespaceBuiltin<F>): Builtin {
  return defineBuiltin<F>({
    ...declaration,
    group: "namespace",
    async run(call): Promise<void> {
      let request: ChangeRequest | undefined;
      try {
        request = declaration.request(call);
        await apply(call.session, call.view, request);
      } catch (error) {
        const isExcused = isQuiet(call.flags, request) && error instanceof FsError && error.code !== "EINTR";
        if (!isExcused) throw error;
      }
    },
  });
}

/** `hide -q` only passes over what is missing. Any other failure would leave a file in sight. */
export const isQuiet = (flags: FlagValues<Flags>, request: ChangeRequest | undefined): boolean =>
  flags.quiet === true && request?.step.verb !== "hide";

export const QUIET = { short: "q", summary: "a failure is silent and harmless" } as const;
export const FORCE = { short: "f", summary: "drop uncommitted copy-on-write changes" } as const;

export const LAYER_FLAGS = {
  before: { short: "b", summary: "join a union at TARGET, searched first" },
  after: { short: "a", summary: "join a union at TARGET, searched last" },
  create: {
    short: "c",
    summary: "make TARGET in the namespace if it is missing; new names go to this layer",
  },
  recursive: { short: "r", summary: "merge same-named subdirectories at every depth" },
  quiet: QUIET,
  force: FORCE,
  "read-only": { summary: "refuse every change through this layer" },
  cow: { summary: "keep changes in a scratch layer until commit" },
  draft: { value: "NAME", summary: "as --cow, but keep the changes under NAME, beyond this session" },
} as const;

/** Plan 9 names its kernel's devices `#c`, `#e` and so on. A file of such a name is `./#c`. */
export function refuseKernelDevice(source: string): void {
  if (/^#.\d*(?:\/|$)/u.test(source))
    throw new FsError("ENODEV", "there are no kernel devices here; the host's are in /dev and /proc", source);
}

/** A request for a new layer, as LAYER_FLAGS describe it. */
export function layerRequest(
  flags: FlagValues<typeof LAYER_FLAGS>,
  rest: Omit<Binding, "position" | "create" | "recursive" | "readOnly" | "cow" | "draft">,
): ChangeRequest {
  const { before, after, create, recursive, force, draft, "read-only": readOnly } = flags;
  const cow = flags.cow || draft !== undefined;
  if (before && after) throw new UsageError("-b and -a exclude each other");
  if (cow && readOnly)
    throw new UsageError(`${flags.cow ? "--cow" : "--draft"} and --read-only exclude each other`);
  const position = before ? "before" : after ? "after" : "replace";
  return {
    step: {
      ...rest,
      position,
      create,
      recursive,
      readOnly,
      cow: cow ? `cow-${crypto.randomUUID()}` : undefined,
      draft,
    },
    force,
  };
}
