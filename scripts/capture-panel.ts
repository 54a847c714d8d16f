/** Prints two screens of a real frg: after some binds, and while another is typed. The README shows them. */
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Terminal } from "@xterm/headless";

const FILES = "bin/cc bin/ld bin/make backup/make backup/strip tools/cc tools/ld tools/lint etc/app.conf";
const SIZE = { cols: 72, rows: 24 };
const PATIENCE_MS = 20_000;
const POLL_MS = 50;

const home = realpathSync(mkdtempSync(join(tmpdir(), "frg-capture-")));
for (const name of FILES.split(" ")) await Bun.write(join(home, name), "");

const emulator = new Terminal({ ...SIZE, allowProposedApi: true });
const shell = Bun.spawn([join(import.meta.dir, "../bin/frg")], {
  cwd: home,
  env: { PATH: process.env.PATH, HOME: home, TERM: "xterm-256color", FRG_RUNTIME_DIR: join(home, ".run") },
  terminal: { ...SIZE, data: (_, data) => emulator.write(data) },
});

function screen(firstRow: number = 0): string {
  const rowAt = (row: number): string => emulator.buffer.active.getLine(row)?.translateToString() ?? "";
  return Array.from({ length: SIZE.rows }, (_, row) => rowAt(row).trimEnd())
    .slice(firstRow)
    .join("\n")
    .trimEnd();
}

async function type(keys: string, expected: string): Promise<void> {
  shell.terminal?.write(keys);
  for (let waited = 0; !screen().includes(expected); waited += POLL_MS) {
    if (waited > PATIENCE_MS) throw new Error(`"${expected}" never appeared on:\n${screen()}`);
    await Bun.sleep(POLL_MS);
  }
}

try {
  await type("", "layers");
  await type("bind --cow etc etc; echo debug=1 >>etc/app.conf\r", "1 change");
  await type("bind -a --read-only backup bin\r", "▸ ~/bin");
  console.log(screen());
  await type("bind -b tools bin", "shadows");
  console.log(`\n${screen(emulator.buffer.active.cursorY)}`);
} finally {
  shell.kill("SIGHUP");
  await shell.exited;
  shell.terminal?.close();
  rmSync(home, { recursive: true, force: true });
}
