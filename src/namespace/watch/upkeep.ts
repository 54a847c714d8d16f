/** Changes that a union makes in a layer for its own sake. The view looks the same afterwards, so they raise no event. */
import { currentUser, onBehalfOf } from "../../fs/async/caller.ts";
import type { Notice } from "../../fs/tree.ts";

const UPKEEP = Symbol("upkeep");

export const asUpkeep = <T>(work: () => T): T => onBehalfOf({ origin: UPKEEP, user: currentUser() }, work);

export const isUpkeep = ({ origin }: Notice): boolean => origin === UPKEEP;
