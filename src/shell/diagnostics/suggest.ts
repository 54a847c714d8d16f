/** "Did you mean". */

/** The candidate that is the fewest slips away from `typed`, if one is close. The earlier wins a tie. */
export function closest(typed: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let limit = typed.length < 2 ? 0 : typed.length < 6 ? 1 : 2;
  for (const candidate of candidates) {
    if (candidate === typed || !/\w/.test(candidate) || Math.abs(candidate.length - typed.length) > limit)
      continue;
    const slips = distance(typed.toLowerCase(), candidate.toLowerCase());
    if (slips > limit) continue;
    best = candidate;
    limit = slips - 1;
  }
  return best;
}

export function didYouMean(typed: string, candidates: Iterable<string>): string | undefined {
  const meant = closest(typed, candidates);
  return meant && `did you mean ${meant}?`;
}

/** A slip is a letter that is missing, extra or wrong, or two that are swapped. */
function distance(a: string, b: string): number {
  const width = b.length + 1;
  const slips = new Uint16Array((a.length + 1) * width);
  const at = (i: number, j: number): number => slips[i * width + j] as number;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const change = isSwap ? at(i - 2, j - 2) + 1 : at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      slips[i * width + j] =
        i === 0 || j === 0 ? i + j : Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, change);
    }
  }
  return at(a.length, b.length);
}
