/** A session as its control files see it. */
import type { View } from "../../namespace/view.ts";
import type { Counters } from "../../ninep/counters.ts";
import type { CowStores } from "../cow-stores.ts";
import type { Log } from "../log.ts";
import type { Identity } from "../state/format.ts";
import type { Recorder } from "../state/recorder.ts";
import type { Runner } from "./run.ts";

/** The language lies above the session, so whoever makes a session lends it an interpreter. */
export interface Controller {
  /** Runs the lines written to `ctl`, and throws the first failure. */
  execute(text: string): Promise<void>;
  readonly run: Runner;
}

export interface ControlledSession {
  readonly identity: Identity;
  readonly directory: string;
  readonly view: View;
  readonly counters: Counters;
  readonly log: Log;
  readonly cowStores: CowStores;
  readonly recorder: Recorder;
  controller(): Promise<Controller>;
  onStatus(listener: () => void): () => void;
}
