/** Runs commands inside a session that is already running, with this process's streams. */
import { existsSync, read } from "node:fs";
import { isatty } from "node:tty";
import { promisify } from "node:util";
import { printable } from "../fs/bytes.ts";
import { processEnvironment } from "../fs/io/environment.ts";
import { offerTerminal } from "../ninep/prompt/relay.ts";
import { runInSession, type SessionAddress } from "../session/control/client.ts";
import { findRunning } from "../session/registry/registry.ts";
import { UsageError } from "../shell/framework/builtin.ts";
import { workingDirectory, write } from "./invocation.ts";
import type { Options } from "./options.ts";

export async function runOutside(options: Options): Promise<number> {
  if (options.interactive || ((options.text ?? options.file) === undefined && isatty(0))) {
    throw new UsageError("-s needs a command, -c COMMANDS or a script; frg top ID shows the session");
  }
  return runIn(await addressOf(options.session ?? ""), options);
}

/** A child finds its own session without the registry, which its view may hide. */
export async function addressOf(prefix: string): Promise<SessionAddress> {
  const { FRG_SESSION, FRG_SOCKET: socket } = process.env;
  return socket && prefix === FRG_SESSION && existsSync(socket) ? { socket } : findRunning(prefix);
}

/** A terminal is not passed on as input: the session would take keys that are meant for the caller's shell. */
export async function runIn(session: SessionAddress, options: Options): Promise<number> {
  using terminal = await offerTerminal();
  const request = {
    ...options,
    cwd: workingDirectory(),
    environment: processEnvironment(),
    terminal: terminal?.socket,
  };
  const outputs = { 1: outputTo(1), 2: outputTo(2) };
  return await runInSession(session, request, {
    read: async (into) => (isatty(0) ? 0 : (await promisify(read)(0, into, 0, into.length, null)).bytesRead),
    write: async (stream, data) => outputs[stream](data),
  });
}

/** The commands cannot tell that they write to a terminal, so names are made harmless here. */
function outputTo(stream: 1 | 2): (data: Uint8Array) => void {
  if (!isatty(stream)) return (data) => write(stream, data);
  const decoder = new TextDecoder();
  return (data) =>
    write(stream, Buffer.from(decoder.decode(data, { stream: true }).replace(/[^\n\t]+/g, printable)));
}
