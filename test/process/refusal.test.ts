/** Machines that lack a facility. Each is made inside namespaces of the test's own. */
import { describe, expect } from "bun:test";
import { readdirSync } from "node:fs";
import { onAHostWhere, printed, ROOT_USER, USERS } from "./users.ts";

const { test, run } = ROOT_USER;

const FILES = { "a/x": "ax\n", "b/y": "by\n", "t/real": "real\n" };

/** A user namespace that may have no more, and no capabilities in it. The limit is that namespace's alone. */
const withoutUserNamespaces = (argv) => [
  ...["unshare", "--user", "--map-root-user", "sh", "-c"],
  'echo 0 > /proc/sys/user/max_user_namespaces && exec setpriv --bounding-set -all "$@"',
  ...["sh", ...argv],
];

const withoutFuse = onAHostWhere(
  "mount -t tmpfs tmpfs /dev; mknod -m 666 /dev/null c 1 3; mknod -m 666 /dev/urandom c 1 9",
);

describe("without user namespaces", () => {
  const within = withoutUserNamespaces;

  test("builtins work, a program is refused with cause and remedy, and host runs it", async () => {
    const script = "/bin/echo plain; bind a t; ls t; touch t/new; echo $status; host ls t";
    const { stdout, stderr, root } = await run(script, FILES, { within });
    expect(stdout).toBe("plain\nx\n126\nreal\n");
    expect(stderr).toMatch(
      /^frg: .*touch: .*user namespaces are turned off.*sysctl -w user.max_user_namespaces.*host COMMAND.*\n$/,
    );
    expect([...readdirSync(`${root}/t`), ...readdirSync(`${root}/a`)]).toEqual(["real", "x"]);
  });

  test("a background job runs while there are no binds", async () => {
    expect(await run("/bin/echo job & wait", FILES, { within })).toMatchObject(printed("job"));
  });

  test("doctor says so", async () => {
    const { stdout, code } = await run("doctor", FILES, { within });
    expect(stdout).toMatch(/^missing +user namespaces.*\n +cause: .*turned off.*\n +remedy: .*sysctl/m);
    expect(code).toBe(1);
  });
});

describe("without FUSE", () => {
  const within = withoutFuse;

  test("plain binds work, and a union refuses programs until it is gone", async () => {
    const script = "bind a t; /bin/ls t; bind -a b t; ls t; touch t/new; echo $status; undo; /bin/ls t";
    const { stdout, stderr } = await run(script, FILES, { within });
    expect(stdout).toBe("x\nx\ny\n126\nx\n");
    expect(stderr).toMatch(/^frg: .*touch: .*FUSE is unavailable.*modprobe fuse.*host COMMAND.*\n$/);
  });

  test("a mount point that the host lacks works, and no write to its parent is lost", async () => {
    const script = "bind -c a n/new; /bin/cat n/new/x; touch b/kept lost; echo > late; /bin/ls";
    const { stdout, stderr, root } = await run(script, FILES, { within });
    expect(stdout).toBe("ax\na\nb\nlate\nn\nt\n");
    expect(stderr).toContain(`programs cannot add or remove names in ${root}`);
    expect(stderr).toContain("'lost': Read-only file system");
    expect(readdirSync(`${root}/b`).sort()).toEqual(["kept", "y"]);
  });

  test("a running job is shut out of a union that it cannot be shown, and the user is told", async () => {
    const script = `sh -c 'touch b/up; until test -e b/go; do sleep 0.02; done; touch t/new' &
      while (! test -e b/up) sleep 0.02; bind -b a t; echo > b/go; wait`;
    const { stderr, root } = await run(script, FILES, { within });
    expect(stderr).toContain(`running programs cannot see ${root}/t: FUSE is unavailable`);
    expect(stderr).toContain("'t/new': Read-only file system");
    expect(readdirSync(`${root}/t`)).toEqual(["real"]);
  });

  test("doctor says so", async () => {
    const findings = JSON.parse((await run("doctor --json", FILES, { within })).stdout);
    expect(findings.find(({ name }) => name === "user namespaces").works).toBe(true);
    expect(findings.find(({ name }) => name === "FUSE")).toMatchObject({
      works: false,
      remedy: expect.stringContaining("modprobe"),
    });
  });
});

describe("confinement", () => {
  const finding = (stdout, wanted) => JSON.parse(stdout).find(({ name }) => name === wanted);

  const withoutPidNamespaces = (argv) => [
    ...["unshare", "--user", "--map-root-user", "--mount", "sh", "-c"],
    ...['echo 0 > /proc/sys/user/max_pid_namespaces && exec "$@"', "sh", ...argv],
  ];
  const withProcCovered = (argv) =>
    onAHostWhere("mount --bind /dev/null /proc/version")([
      "setpriv",
      "--bounding-set",
      "-sys_admin",
      ...argv,
    ]);

  for (const [lack, within, cause] of [
    ["PID namespaces", withoutPidNamespaces, /max_pid_namespaces/],
    ["a whole /proc", withProcCovered, /cannot mount a private \/proc/],
    ["FUSE", withoutFuse, /FUSE is unavailable/],
  ]) {
    test(`is refused without ${lack}, and doctor says why`, async () => {
      const script = "confine touch made; echo $status >[1=2]; doctor --json";
      const { stdout, stderr, root } = await run(script, FILES, { within });
      expect(stderr).toMatch(/^frg: .*touch: cannot be confined: .*\n126\n$/);
      expect(stderr).toMatch(cause);
      expect(readdirSync(root)).not.toContain("made");
      expect(finding(stdout, "confinement")).toMatchObject({
        works: false,
        problem: expect.stringMatching(cause),
      });
    });
  }

  test("doctor offers a profile where AppArmor's setting is what forbids user namespaces", async () => {
    const files = { "kernel/apparmor_restrict_unprivileged_userns": "1\n" };
    const { stdout } = await run("bind kernel /proc/sys/kernel; confine frg doctor --json", files);
    expect(finding(stdout, "confinement").remedy).toMatch(
      /for frg alone.*\(untested\).*profile frg .*\{ userns, \}/,
    );
  });
});

test("root without CAP_SYS_ADMIN gets a view, and does not get the capability", async () => {
  const within = (argv) => ["setpriv", "--bounding-set", "-sys_admin", ...argv];
  const look = "grep ^Cap /proc/self/status";
  const { stdout } = await run(`${look}; echo =; bind -a a t; ${look}; /bin/cat t/x`, FILES, { within });
  const [plain, mirrored] = stdout.split("=\n");
  expect(mirrored).toBe(`${plain}ax\n`);
});

test("binds that copy each other's mounts without end are refused quickly", async () => {
  const { stderr, code } = await run("for (i in `{seq 40}) bind -c . t/$i; /bin/true", FILES);
  expect(stderr).toContain("cannot run in the namespace: it would take over");
  expect(code).toBe(126);
});

for (const user of USERS) {
  user.test(`doctor finds what ${user.name} needs`, async () => {
    const { stdout } = await user.run("doctor");
    expect(stdout).toMatch(/^ok +user namespaces.*\nok +FUSE/);
    expect(stdout).toMatch(/^ok +confinement/m);
  });
}
