import { expect, test } from "bun:test";
import { interruptibly, throwIfInterrupted } from "../../../src/fs/async/interrupt.ts";
import { withGracePeriod } from "../../../src/fs/async/race.ts";
import { codeOf } from "../../support/conformance.ts";

test("an interrupted caller gets the result of prompt work, and does not wait for stuck work", async () => {
  const interrupted = (work) => interruptibly({ signal: AbortSignal.abort() }, () => withGracePeriod(work));
  const prompt = () =>
    Bun.sleep(1)
      .then(throwIfInterrupted)
      .then(() => "done");
  expect(await interrupted(prompt)).toBe("done");
  expect(await codeOf(interrupted(() => new Promise(() => {})))).toBe("EINTR");
});
