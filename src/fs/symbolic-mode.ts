/** Modes as chmod(1) writes them: `755`, or `u=rwx,go-w`. */

const CLASSES: Readonly<Record<string, number>> = { u: 0o4700, g: 0o2070, o: 0o1007, a: 0o7777 };
const RIGHTS: Readonly<Record<string, number>> = {
  r: 0o444,
  w: 0o222,
  x: 0o111,
  X: 0o111,
  s: 0o6000,
  t: 0o1000,
};
const SHIFTS: Readonly<Record<string, number>> = { u: 6, g: 3, o: 0 };
const ALL = 0o7777;

const OCTAL = /^0*[0-7]{1,4}$/;
const CLAUSE = /^([ugoa]*)((?:[-+=](?:[ugo]|[rwxXst]*))+)$/;

const bitsOf = (letters: string, table: Readonly<Record<string, number>>): number =>
  [...letters].reduce((bits, letter) => bits | (table[letter] ?? 0), 0);

/**
 * A directory's `mode` after the change that `text` describes, or undefined if it is no mode. A
 * clause that names no class, such as `+w`, leaves the bits of `umask` alone.
 */
export function applyMode(text: string, mode: number, umask: number): number | undefined {
  if (OCTAL.test(text)) return Number.parseInt(text, 8);
  let result = mode;
  for (const clause of text.split(",")) {
    const [, classes, actions] = CLAUSE.exec(clause) ?? [];
    if (actions === undefined) return undefined;
    const affected = classes ? bitsOf(classes, CLASSES) : ALL;
    for (const [, operator, letters = ""] of actions.matchAll(/([-+=])([^-+=]*)/g)) {
      const shift = SHIFTS[letters];
      const named = shift === undefined ? bitsOf(letters, RIGHTS) : ((result >> shift) & 7) * 0o111;
      const bits = named & (classes ? affected : ~umask);
      if (operator === "=") result &= ~affected;
      result = operator === "-" ? result & ~bits : result | bits;
    }
  }
  return result;
}
