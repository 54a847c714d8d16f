/** The sources of `mount` that name a 9P server. Recognising one touches no file and no network. */
import { FsError } from "../fs/error.ts";
import { type Address, DEFAULT_PORT, parseSocketAddress, unbracketed } from "./transport/address.ts";

export interface RemoteSource {
  readonly address: Address;
  readonly attachName: string;
  /** The NAME operand of a source that holds its own attach name. */
  readonly label?: string | undefined;
}

const PROGRAM = /^(exec|ssh)!(.*)$/s;
const HOST_AND_PATH = /^([\w][\w.-]*|\[[\da-f:.]+\]):(\/.*)$/is;

/** Undefined if `source` is not written as a server, and an error if it is written as one badly. */
export function parseSource(source: string, name?: string): RemoteSource | undefined {
  const address = parseSocketAddress(source) ?? parseProgram(source);
  if (address) return { address, attachName: name ?? "" };
  const [, host, attachName] = HOST_AND_PATH.exec(source) ?? [];
  if (host === undefined || attachName === undefined) return undefined;
  return { address: { kind: "tcp", host: unbracketed(host), port: DEFAULT_PORT }, attachName, label: name };
}

function parseProgram(text: string): Address | undefined {
  const [, kind, rest] = PROGRAM.exec(text) ?? [];
  if (rest === undefined) return undefined;
  if (kind === "exec") {
    if (rest.trim() === "") throw new FsError("EINVAL", "the command is missing: write exec!COMMAND", text);
    return { kind: "exec", argv: ["/bin/sh", "-c", rest], text };
  }
  // A leading dash would make the host an option of ssh.
  if (!/^[^-\s]\S*$/.test(rest)) throw new FsError("EINVAL", "write the address as ssh!HOST", text);
  return { kind: "exec", argv: ["ssh", rest, "frg", "serve", "-"], text };
}
