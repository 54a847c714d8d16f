import { isAddress } from "../../../session/remotes.ts";
import { type FlagValues, UsageError } from "../../framework/builtin.ts";
import { defineNamespaceBuiltin, LAYER_FLAGS, layerRequest } from "../../framework/namespace-builtin.ts";

const FILE_FLAGS = {
  key: { value: "FILE", summary: "prove to the server that you have this key" },
  "tls-ca": { value: "FILE", summary: "trust this authority for the server's certificate" },
  "tls-cert": { value: "FILE", summary: "present this client certificate" },
  "tls-key": { value: "FILE", summary: "the private key of that certificate" },
} as const;

const SERVER_FLAGS = {
  ...FILE_FLAGS,
  cache: { summary: "reuse attributes and listings for a moment" },
  timeout: { value: "SECONDS", summary: "how long a silent server is waited for" },
} as const;

const LONGEST_TIMEOUT = 86_400;

export const mount = defineNamespaceBuiltin({
  name: "mount",
  summary: "show a 9P server or a labelled directory at a path",
  description:
    "SOURCE is a directory, a socket, unix!PATH, tcp!HOST[!PORT], tls!HOST[!PORT], HOST:/PATH, exec!COMMAND, " +
    "ssh!HOST or session!ID. NAME is a label for a directory or HOST:/PATH, and otherwise the attach name.",
  operands: [
    { name: "SOURCE", kind: "path" },
    { name: "TARGET", kind: "directory" },
    { name: "NAME", kind: "text", optional: true },
  ],
  flags: { ...LAYER_FLAGS, ...SERVER_FLAGS },
  examples: [
    { command: "mount -c ssh!build /n/build", meaning: "another machine's files, through ssh" },
    { command: "mount -a --key team.key tcp!files ~/docs", meaning: "a server's files after your own" },
    { command: "mount -c /data /n/data archive", meaning: "a directory, under the label archive" },
  ],
  essential: true,
  request: ({ flags, operands: [source = "", target = "", name], path }) =>
    layerRequest(flags, {
      verb: "mount",
      source: absoluteSource(source, path),
      target: path(target),
      name,
      directory: source.startsWith("exec!") ? path(".") : undefined,
      options: serverOptions(flags, path),
    }),
});

/** A source that means the same from any directory. */
export function absoluteSource(source: string, path: (operand: string) => string): string {
  if (!isAddress(source)) return path(source);
  return source.replace(/(?<=^unix!).+/s, path);
}

function serverOptions(
  flags: FlagValues<typeof SERVER_FLAGS>,
  path: (operand: string) => string,
): Record<string, string | true> | undefined {
  const { timeout } = flags;
  if (timeout !== undefined && !(Number(timeout) > 0 && Number(timeout) <= LONGEST_TIMEOUT)) {
    throw new UsageError(`--timeout needs a number of seconds up to ${LONGEST_TIMEOUT}, not ${timeout}`);
  }
  const given = Object.keys(SERVER_FLAGS).flatMap((name) => {
    const value = flags[name as keyof typeof SERVER_FLAGS];
    if (value === undefined || value === false) return [];
    return [[name, name in FILE_FLAGS ? path(String(value)) : value] as const];
  });
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}
