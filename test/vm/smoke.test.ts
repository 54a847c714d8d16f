/** The standalone binary on Debian's own kernel. `npm run test:arm64` runs this for that processor. */
import { expect } from "bun:test";
import { copyFileSync, readFileSync } from "node:fs";
import { $ } from "bun";
import { ROOT } from "../support/frg.ts";
import { testUnless } from "../support/peers.ts";
import { boot, guestFiles, guestRoot, missingGuest } from "./qemu.ts";

const ARCH = process.env.FRG_TEST_ARCH ?? "amd64";
const EMULATION_PATIENCE_MS = 600_000;

const EXPECTED = `bottom
top
only
both link new only
2
from memory
A project/d/
A project/d/big
M project/f
old
edited
524288
`;

testUnless(missingGuest(ARCH))(
  `unions, --cow and programs work on Debian's kernel for ${ARCH}`,
  async () => {
    const root = guestRoot(ARCH, readFileSync(`${import.meta.dir}/init.sh`, "utf8"));
    copyFileSync(`${import.meta.dir}/smoke.frg`, `${root}/smoke.frg`);
    const runtime = ARCH === "arm64" ? ["--arm64", `${guestFiles(ARCH)}/bun`] : [];
    await $`${process.execPath} scripts/compile.ts ${root}/bin/frg ${runtime}`.cwd(ROOT).quiet();

    const log = await boot(ARCH, root);
    const outputs = Array.from(log.matchAll(/^@begin (\w+)\n(.*?)^@end$/gms), (match) => match.slice(1));
    expect(Object.fromEntries(outputs), log).toEqual({ root: EXPECTED, user: EXPECTED });
    expect(log).toMatch(ARCH === "arm64" ? /^@kernel .* aarch64$/m : /^@kernel .* x86_64$/m);
  },
  EMULATION_PATIENCE_MS,
);
