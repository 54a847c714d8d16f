import { scratch } from "../support/scratch.ts";

/** A directory with NAME.pem and NAME.key for an authority, what it signed, and a stranger. */
export function certificates() {
  const directory = scratch();
  const issue = (name, ...more) => {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", `${name}.key`];
    const request = ["openssl", "req", "-x509", "-days", "2", "-subj", `/CN=${name}`, "-out", `${name}.pem`];
    const { exitCode, stderr } = Bun.spawnSync([...request, ...key, ...more], { cwd: directory });
    if (exitCode !== 0) throw new Error(stderr.toString());
  };
  const signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"];
  const loopback = ["-addext", "subjectAltName=IP:127.0.0.1"];
  issue("ca");
  issue("server", ...signed, ...loopback);
  issue("client", ...signed);
  issue("stranger", ...loopback);
  return directory;
}
