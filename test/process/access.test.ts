/** What `access` tells an ordinary user's programs, as the layers change between them. */
import { expect } from "bun:test";
import { OTHER_USER, printed } from "./users.ts";

const { test, run } = OTHER_USER;

const FILES = { "a/x": "", "b/y": "", "t/z": "" };
const WRITABLE = "fn writable { sh -c 'for f; do test -w $f && echo $f; done; :' sh $* };";

test("a read-only layer is foreseen when it is bound before the first program", async () => {
  const script = `${WRITABLE} bind -a b t; bind -a --read-only a t; writable t/x t/y t/z`;
  expect(await run(script, FILES)).toMatchObject(printed("t/y", "t/z"));
});

test("a read-only layer is foreseen when it is bound after a program has run", async () => {
  const script = `${WRITABLE} bind -a b t; writable t/y; bind -a --read-only a t; writable t/x t/z`;
  expect(await run(script, FILES)).toMatchObject(printed("t/y", "t/z"));
});

test("a read-only layer is foreseen by a program that was running before the bind", async () => {
  const script = `bind -ac b t
    sh -c ': >up; until test -e t/x; do sleep 0.02; done; test -w t/x || echo foreseen' &
    while (! test -e up) sleep 0.02
    bind -a --read-only a t; wait`;
  expect(await run(script, FILES)).toMatchObject(printed("foreseen"));
});

test("programs that overlap the bind of someone else's layer share a FIFO, and see who may write", async () => {
  const script = `${WRITABLE} bind -ac b t; mkfifo t/pipe
    sh -c ': >up; timeout 5 cat t/pipe' &
    while (! test -e up) sleep 0.02
    bind -a /usr/bin t; timeout 5 sh -c 'echo joined >t/pipe'; wait
    writable t/env t/z`;
  expect(await run(script, FILES)).toMatchObject(printed("joined", "t/z"));
});
