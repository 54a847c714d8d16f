import { onTestFinished } from "bun:test";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { decode, encode } from "../../src/ninep/wire/codec.ts";
import { GETATTR_BASIC } from "../../src/ninep/wire/constants.ts";
import { scratch } from "../support/scratch.ts";
import { onFrames, PLAIN } from "./support.ts";

/** From `request`: neither answer nor pass it on. */
export const SWALLOW = Symbol("swallow");

/**
 * Stands between clients and the server at `upstream`, to make that server slow, odd or wrong.
 * `request(message, client)` may give a reply of its own, or SWALLOW. `reply(message, request)`
 * may give another in its place. Both may change the message. Replies wait `delay` milliseconds.
 * With `foreign`, the server does not grant frg's extension.
 *
 * `roundTrips` is the longest chain of requests that were each sent after the reply to the one
 * before. Nothing waits for a clunk, so its reply is no link of a chain.
 */
export async function meddler(
  upstream,
  { request = () => {}, reply = () => {}, delay = 0, foreign = false } = {},
) {
  const seen = {
    path: `${scratch()}/meddler`,
    requests: [],
    traffic: [],
    connections: 0,
    roundTrips: 0,
    mostInFlight: {},
    sockets: new Set(),
  };
  const server = createServer((client) => {
    const real = connect(upstream);
    const inFlight = new Map();
    const depths = new WeakMap();
    let dialect = PLAIN;
    seen.connections++;
    seen.sockets.add(client);
    for (const [one, other] of [
      [client, real],
      [real, client],
    ]) {
      one
        .on("error", () => {})
        .on("close", () => other.destroy())
        .on("data", (chunk) => seen.traffic.push(chunk));
    }
    client.on("close", () => seen.sockets.delete(client));
    const answer = (message) => {
      if (message.type === "Rversion" && message.version.startsWith("9P")) dialect = message.version;
      const depth = depths.get(inFlight.get(message.tag)) ?? 0;
      if (message.type !== "Rclunk") seen.roundTrips = Math.max(seen.roundTrips, depth);
      inFlight.delete(message.tag);
      client.write(encode(message, dialect));
    };
    onFrames(client, (frame) => {
      const message = decode(frame, dialect);
      seen.requests.push(message);
      inFlight.set(message.tag, message);
      depths.set(message, seen.roundTrips + 1);
      if (foreign && message.type === "Tgetattr") message.mask = GETATTR_BASIC;
      const alike = [...inFlight.values()].filter(({ type }) => type === message.type).length;
      seen.mostInFlight[message.type] = Math.max(seen.mostInFlight[message.type] ?? 0, alike);
      const own = request(message, client);
      if (!own) real.write(encode(message, dialect));
      else if (own !== SWALLOW) answer({ tag: message.tag, ...own });
    });
    onFrames(real, (frame) => {
      const message = decode(frame, dialect);
      const given = { tag: message.tag, ...(reply(message, inFlight.get(message.tag)) ?? message) };
      if (delay) setTimeout(answer, delay, given);
      else answer(given);
    });
  });
  await once(server.listen(seen.path), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of seen.sockets) socket.destroy();
  });
  seen.sent = (type) => seen.requests.filter((message) => message.type === type);
  return seen;
}
