/** The sources of `mount` that name a 9P server. Recognising one touches no file and no network. */
import { fromBytes } from "../fs/bytes.ts";
import { FsError } from "../fs/error.ts";
import {
  type Address,
  DEFAULT_PORT,
  parsePort,
  parseSocketAddress,
  unbracketed,
} from "./transport/address.ts";

export interface RemoteSource {
  readonly address: Address;
  readonly attachName: string;
  /** The NAME operand of a source that holds its own attach name. */
  readonly label?: string | undefined;
}

const HOST_AND_PATH = /^([\w][\w.-]*|\[[\da-f:.]+\]):(\/.*)$/is;
const SSH_URL = /^ssh:\/\/([^/]+@)?([^/:@[\]]+|\[[^/\]]+\])(?::([^/]*))?(\/.*)?$/s;

/** Undefined if `source` is not written as a server, and an error if it is written as one badly. */
export function parseSource(source: string, name?: string): RemoteSource | undefined {
  if (source.startsWith("ssh://")) return parseSshUrl(source, name);
  const address = parseSocketAddress(source) ?? parseProgram(source);
  if (address) return { address, attachName: name ?? "" };
  const [, host, attachName] = HOST_AND_PATH.exec(source) ?? [];
  if (host === undefined || attachName === undefined) return undefined;
  return { address: { kind: "tcp", host: unbracketed(host), port: DEFAULT_PORT }, attachName, label: name };
}

function parseProgram(text: string): Address | undefined {
  if (text.startsWith("ssh!")) {
    const [, destination = "", port, ...extra] = text.split("!");
    return sshAddress(extra.length > 0 ? "" : destination, port, text);
  }
  if (!text.startsWith("exec!")) return undefined;
  const command = text.slice("exec!".length);
  if (command.trim() === "") throw new FsError("EINVAL", "the command is missing: write exec!COMMAND", text);
  return { kind: "exec", argv: ["/bin/sh", "-c", command], text };
}

/** As in git's URLs, a path that starts with `/~` is in the home directory. */
function parseSshUrl(text: string, name: string | undefined): RemoteSource {
  const [, user = "", host, port, path] = SSH_URL.exec(text) ?? [];
  const address = sshAddress(host ? percentDecoded(user) + unbracketed(host) : "", port, text);
  if (path === undefined) return { address, attachName: name ?? "" };
  return { address, attachName: percentDecoded(path).replace(/^\/(?=~(\/|$))/, ""), label: name };
}

const percentDecoded = (text: string): string =>
  text.replace(/(%[\da-f]{2})+/gi, (escapes) => fromBytes(Buffer.from(escapes.replaceAll("%", ""), "hex")));

/** `-T` overrides a RequestTTY in the user's configuration: a terminal on the far side would mangle 9P. */
function sshAddress(destination: string, port: string | undefined, text: string): Address {
  // A leading dash would make the host an option of ssh.
  if (!/^[^-\s]\S*$/.test(destination)) {
    throw new FsError(
      "EINVAL",
      "write the address as ssh!HOST[!PORT] or ssh://[USER@]HOST[:PORT][/PATH]",
      text,
    );
  }
  const options = port === undefined ? ["-T"] : ["-T", "-p", String(parsePort(port, text))];
  const remoteHost = destination.slice(destination.lastIndexOf("@") + 1);
  return { kind: "exec", argv: ["ssh", ...options, destination, "frg", "serve", "-"], text, remoteHost };
}
