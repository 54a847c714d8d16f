/** What the explorer's view and its driver must agree on. */

export const FILTER_LABEL = "  filter: ";
export const FILTER_ROW = 2;
/** The title, the layers and the filter above the list; the traffic and the keys below it. */
export const ROWS_AROUND_LIST = 5;
