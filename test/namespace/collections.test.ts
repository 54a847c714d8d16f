/** The mount table's collections against the runtime's own, with every earlier version kept. */
import { expect, test } from "bun:test";
import * as fc from "fast-check";
import { Deque } from "../../src/namespace/collections/deque.ts";
import { NameMap } from "../../src/namespace/collections/name-map.ts";

const NAMES = ["", "a", "ab", "b", "B", "é", "\udcff", "__proto__", ..."0123456789"];

test("a NameMap agrees with a Map, and its earlier versions stay as they were", () =>
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.constantFrom(...NAMES), fc.boolean()), { size: "medium" }), (steps) => {
      const versions = [[new NameMap(), new Map()]];
      for (const [index, [name, isSet]] of steps.entries()) {
        const [map, model] = [versions.at(-1)[0], new Map(versions.at(-1)[1])];
        if (isSet) model.set(name, { index });
        else model.delete(name);
        versions.push([isSet ? map.set(name, { index }) : map.delete(name), model]);
      }
      for (const [map, model] of versions) {
        const names = [...model.keys()].sort();
        expect([...map]).toEqual(names.map((name) => [name, model.get(name)]));
        expect([map.size, [...map.keys()]]).toEqual([model.size, names]);
        expect(NAMES.map((name) => map.get(name))).toEqual(NAMES.map((name) => model.get(name)));
      }
    }),
    { seed: 1 },
  ));

test("names that come in order do not make a NameMap too deep for the stack", () => {
  let map = new NameMap();
  for (let index = 0; index < 100_000; index++) map = map.set(String(index).padStart(6, "0"), { index });
  expect([...map.values()].at(-1)).toEqual({ index: 99_999 });
});

test("a Row agrees with an array, and its earlier versions stay as they were", () =>
  fc.assert(
    fc.property(fc.array(fc.nat()), fc.array(fc.boolean()), (start, steps) => {
      const versions = [[Deque.of(start), start]];
      for (const [item, atFront] of steps.entries()) {
        const [row, model] = versions.at(-1);
        versions.push(atFront ? [row.prepend(item), [item, ...model]] : [row.append(item), [...model, item]]);
      }
      for (const [row, model] of versions)
        expect([[...row], row.size, row.first]).toEqual([model, model.length, model[0]]);
    }),
    { seed: 1 },
  ));
