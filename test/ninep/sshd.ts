/** A real sshd on loopback, with its own keys and configuration. The benchmark uses it too. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { dirname, join } from "node:path";

const SSHD = "/usr/sbin/sshd";
const BIN = join(import.meta.dir, "../../bin");

export interface Sshd extends AsyncDisposable {
  readonly port: number;
  /** The remote user's home. */
  readonly home: string;
  /** Holds an `ssh` that reads `config` and nothing of this machine's. Put it first on PATH. */
  readonly bin: string;
  readonly config: string;
}

export interface SshdOptions {
  readonly passphrase?: string;
  readonly hasFrg?: boolean;
  /** Lines for the client's configuration, which override the usual ones. */
  readonly client?: string;
}

export function missingSshd(): string | undefined {
  if (!existsSync(SSHD) || !Bun.which("ssh")) return "needs sshd and ssh";
  return process.getuid?.() === 0 && !existsSync("/run/sshd") ? "needs the directory /run/sshd" : undefined;
}

function freePort(): number {
  const listener = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  listener.stop(true);
  return listener.port;
}

const isListening = (port: number): Promise<boolean> =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(socket.destroy().destroyed));
    socket.on("error", () => resolve(false));
  });

/** Its host is called `box`. Everything is kept in `directory`. */
export async function startSshd(directory: string, options: SshdOptions = {}): Promise<Sshd> {
  const { passphrase = "", hasFrg = true, client = "" } = options;
  const at = (name: string): string => join(directory, name);
  const port = freePort();
  for (const name of ["home", "bin"]) mkdirSync(at(name), { recursive: true });
  execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", at("host")]);
  execFileSync("ssh-keygen", ["-q", "-t", "ed25519", "-a", "1", "-N", passphrase, "-f", at("user")]);
  const path = hasFrg ? `${BIN}:${dirname(process.execPath)}:/usr/bin:/bin` : at("home");
  writeFileSync(
    at("sshd_config"),
    `ListenAddress 127.0.0.1:${port}
    HostKey ${at("host")}
    AuthorizedKeysFile ${at("user.pub")}
    PidFile none
    StrictModes no
    UsePAM no
    PasswordAuthentication no
    KbdInteractiveAuthentication no
    PermitUserRC no
    Subsystem sftp internal-sftp
    SetEnv HOME=${at("home")} PATH=${path} FRG_RUNTIME_DIR=${at("run")}\n`,
  );
  writeFileSync(
    at("config"),
    `${client}
    HostName 127.0.0.1
    Port ${port}
    IdentityFile ${at("user")}
    IdentitiesOnly yes
    IdentityAgent none
    UserKnownHostsFile ${at("known_hosts")}
    GlobalKnownHostsFile /dev/null
    StrictHostKeyChecking no
    KexAlgorithms curve25519-sha256
    LogLevel ERROR\n`,
  );
  writeFileSync(at("bin/ssh"), `#!/bin/sh\nexec ${Bun.which("ssh")} -F ${at("config")} "$@"\n`, {
    mode: 0o755,
  });
  const sshd = Bun.spawn([SSHD, "-D", "-e", "-f", at("sshd_config")], { stderr: "ignore" });
  while (!(await isListening(port))) {
    if (sshd.exitCode !== null) throw new Error("sshd did not start");
    await Bun.sleep(10);
  }
  const stop = async (): Promise<void> => {
    sshd.kill();
    await sshd.exited;
  };
  return { port, home: at("home"), bin: at("bin"), config: at("config"), [Symbol.asyncDispose]: stop };
}
