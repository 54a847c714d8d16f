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
  cache: { short: "C", summary: "keep file data, and trust attributes and listings for a second" },
  "cache-for": { value: "SECONDS", summary: "the same, for this long" },
  timeout: { value: "SECONDS", summary: "how long a silent server is waited for" },
  anonymous: { short: "N", summary: "attach as the user none, without authentication" },
} as const;

/** Plan 9's, which have nothing to do here: only --key authenticates, and there is no factotum. */
const PLAN9_FLAGS = {
  "no-auth": { short: "n", summary: "do not authenticate, as without --key" },
  "key-pattern": { short: "k", value: "PATTERN", summary: "accepted for Plan 9's scripts; use --key" },
} as const;

const LONGEST_SECONDS = 86_400;

export const mount = defineNamespaceBuiltin({
  name: "mount",
  summary: "show a 9P server or a labelled directory at a path",
  description:
    "SOURCE is a directory, a socket, unix!PATH, tcp!HOST[!PORT], tls!HOST[!PORT], HOST:/PATH, exec!COMMAND, " +
    "ssh!HOST[!PORT], ssh://[USER@]HOST[:PORT][/PATH] or session!ID. NAME is a label for a directory or an " +
    "address with a PATH, and otherwise the attach name.",
  operands: [
    { name: "SOURCE", kind: "path" },
    { name: "TARGET", kind: "directory" },
    { name: "NAME", kind: "text", optional: true },
  ],
  flags: { ...LAYER_FLAGS, ...SERVER_FLAGS, ...PLAN9_FLAGS },
  examples: [
    { command: "mount -c ssh!build /n/build", meaning: "another machine's files, through ssh" },
    {
      command: "mount -c --cache-for 20 ssh://build/~/src src",
      meaning: "a directory in your home there, cached",
    },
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
      options: serverOptions(checkFlags(flags, source), path),
    }),
});

/** A source that means the same from any directory. */
export function absoluteSource(source: string, path: (operand: string) => string): string {
  if (!isAddress(source)) return path(source);
  return source.replace(/(?<=^unix!).+/s, path);
}

/** No flag may be ignored in silence. */
function checkFlags<F extends FlagValues<typeof SERVER_FLAGS & typeof PLAN9_FLAGS>>(
  flags: F,
  source: string,
): F {
  for (const name of ["timeout", "cache-for"] as const) {
    const seconds = flags[name];
    if (seconds !== undefined && !(Number(seconds) > 0 && Number(seconds) <= LONGEST_SECONDS)) {
      throw new UsageError(`--${name} needs a number of seconds up to ${LONGEST_SECONDS}, not ${seconds}`);
    }
  }
  if (
    !source.startsWith("tls!") &&
    (flags["tls-ca"] ?? flags["tls-cert"] ?? flags["tls-key"]) !== undefined
  ) {
    throw new UsageError("the --tls options need a tls!HOST!PORT address");
  }
  if (flags["tls-key"] !== undefined && flags["tls-cert"] === undefined)
    throw new UsageError("--tls-key needs --tls-cert");
  if ((flags["no-auth"] || flags.anonymous) && (flags.key ?? flags["tls-cert"]) !== undefined) {
    throw new UsageError("-n and -N cannot go with --key or --tls-cert");
  }
  return flags;
}

function serverOptions(
  flags: FlagValues<typeof SERVER_FLAGS>,
  path: (operand: string) => string,
): Record<string, string | true> | undefined {
  const given = Object.keys(SERVER_FLAGS).flatMap((name) => {
    const value = flags[name as keyof typeof SERVER_FLAGS];
    if (value === undefined || value === false) return [];
    return [[name, name in FILE_FLAGS ? path(String(value)) : value] as const];
  });
  return given.length > 0 ? Object.fromEntries(given) : undefined;
}
