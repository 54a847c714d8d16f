/** Has a directory of a recursive union keep its inode number when it is renamed straight in its layer. */
import { beneath } from "../../fs/path.ts";
import type { Notice } from "../../fs/tree.ts";
import { haveOneRoute } from "../../fs/watch.ts";
import { followRename } from "../merged-ids.ts";
import { isRecursive, type Place } from "../place.ts";

/** One rename departs once for each bind of its layer, and may never be seen to arrive. */
const MOST_DEPARTURES = 64;

export class LayerRenames {
  #departures: Notice[] = [];

  /** `notice` is about an entry of `directory`, and has not been delivered yet. */
  take(notice: Notice, directory: Place, idPrefix: string): void {
    const { kind, isDirectory, move, path } = notice;
    if (move === undefined || !isDirectory || !isRecursive(directory)) return;
    if (kind === "removed") {
      this.#departures = [...this.#departures.slice(1 - MOST_DEPARTURES), notice];
      return;
    }
    const left = this.#departures.find((each) => each.move === move && haveOneRoute(each, notice));
    if (!left) return;
    // If a directory has left this name in an exchange, the one swap serves for both.
    this.#departures = this.#departures.filter((each) => each !== left && each.path !== path);
    followRename(move, beneath(idPrefix, left.path), beneath(idPrefix, path));
  }
}
