/** Runs bin/frg as each kind of user for whom a mirror is built differently. */
import { existsSync } from "node:fs";
import { FRG, isolatedEnv } from "../support/frg.ts";
import {
  asOrdinaryUser,
  giveToOrdinaryUser,
  missingOrdinaryUser,
  ORDINARY_USER,
} from "../support/ordinary-user.ts";
import { missingRoot, testUnless } from "../support/peers.ts";
import { scratch } from "../support/scratch.ts";

const succeeds = (argv) => Bun.which(argv[0]) && Bun.spawnSync(argv).success;

function user({ name, uid, missing, wrap, own }) {
  /** Starts `frg -c script` in a new directory of `files`. `within` wraps the command line further out. */
  function start(script, files = {}, { args = [], within = (argv) => argv } = {}) {
    const [root, home] = [own(scratch(files)), own(scratch())];
    const argv = within(wrap([FRG, "-c", script, ...args]), root);
    const child = Bun.spawn(argv, { cwd: root, env: isolatedEnv(home), stdio: ["ignore", "pipe", "pipe"] });
    return { child, root };
  }

  async function run(...args) {
    const { child, root } = start(...args);
    const [stdout, stderr, code] = await Promise.all([
      child.stdout.text(),
      child.stderr.text(),
      child.exited,
    ]);
    return { stdout, stderr, code, root };
  }

  return { name, uid, missing, test: testUnless(missing), wrap, own, start, run };
}

export const ROOT_USER = user({
  name: "root",
  uid: 0,
  missing:
    missingRoot() ??
    (succeeds(["unshare", "-m", "true"]) && existsSync("/dev/fuse")
      ? undefined
      : "needs mount namespaces and FUSE"),
  wrap: (argv) => argv,
  own: (directory) => directory,
});

export const OTHER_USER = user({
  name: "an ordinary user",
  uid: ORDINARY_USER.uid,
  missing:
    missingOrdinaryUser() ??
    (succeeds(asOrdinaryUser(["unshare", "-Urm", "true"])) ? undefined : "needs user namespaces"),
  wrap: asOrdinaryUser,
  own: giveToOrdinaryUser,
});

export const USERS = [ROOT_USER, OTHER_USER];

/** What a run that printed these lines and nothing else gives. */
export const printed = (...lines) => ({
  stdout: lines.map((line) => `${line}\n`).join(""),
  stderr: "",
  code: 0,
});

/** For `within`: runs a sh script first, as root, in a mount namespace that only this run has. */
export const onAHostWhere = (script) => (argv) => [
  ...["unshare", "--mount", "--propagation", "private", "sh", "-c", `set -e\n${script}\nexec "$@"`, "sh"],
  ...argv,
];

/** Defines `how`, which prints `fuse` or `native` for each path. */
export const HOW = "fn how { stat -f -c %T $* | sed '/^fuse/{s/.*/fuse/;b;}; s/.*/native/' };";

/** `socket serve NAME` answers every caller, and `socket call NAME` prints the answer or `refused`. NAME is a path, `@abstract` or a loopback port. */
export const SOCKET_TOOL = {
  script: `#!/usr/bin/perl
    use Socket;
    my ($verb, $name) = @ARGV;
    $name =~ s/^@/\\0/;
    my $isPort = $name =~ /^\\d+$/;
    my $address = $isPort ? pack_sockaddr_in($name, INADDR_LOOPBACK) : pack_sockaddr_un($name);
    socket(S, $isPort ? AF_INET : AF_UNIX, SOCK_STREAM, 0) or die "socket: $!";
    if ($verb eq "call") { print connect(S, $address) ? scalar <S> : "refused\\n"; exit }
    bind(S, $address) && listen(S, 5) or die "bind: $!";
    if ($ARGV[2]) { open F, ">$ARGV[2]"; print F $isPort ? (unpack_sockaddr_in(getsockname S))[0] : "up"; close F }
    alarm 30;
    while (accept(C, S)) { print C "answered\\n"; close C }
  `,
};

/** One user's share of cases that do not depend on the user, so that each is run once and both users run some. */
export const shareOf = (uid, cases) => cases.filter((_, index) => USERS[index % USERS.length].uid === uid);
