import { FsError } from "../../../fs/error.ts";
import { type Limit, limitOf, mayRaise, type Resource, RLIM_INFINITY, RLIMIT } from "../../../sys/rlimit.ts";
import { parseArguments } from "../../framework/arguments.ts";
import { type Builtin, type Call, defineBuiltin, type Flags, UsageError } from "../../framework/builtin.ts";
import { helpText } from "../../framework/usage.ts";

const KIB = 1024n;

/** The letters and units are bash's. */
const RESOURCES: Readonly<Record<Resource, { short: string; summary: string; unit?: bigint }>> = {
  core: { short: "c", summary: "size of a core file, in KiB", unit: KIB },
  data: { short: "d", summary: "data segment, in KiB", unit: KIB },
  nice: { short: "e", summary: "scheduling priority" },
  fsize: { short: "f", summary: "size of a file, in KiB", unit: KIB },
  sigpending: { short: "i", summary: "pending signals" },
  memlock: { short: "l", summary: "locked memory, in KiB", unit: KIB },
  rss: { short: "m", summary: "resident memory, in KiB", unit: KIB },
  nofile: { short: "n", summary: "open files" },
  msgqueue: { short: "q", summary: "message queues, in bytes" },
  rtprio: { short: "r", summary: "real-time priority" },
  stack: { short: "s", summary: "stack, in KiB", unit: KIB },
  cpu: { short: "t", summary: "processor time, in seconds" },
  nproc: { short: "u", summary: "processes of the user" },
  as: { short: "v", summary: "virtual memory, in KiB", unit: KIB },
  locks: { short: "x", summary: "file locks" },
};

const FLAGS: Flags = {
  soft: { short: "S", summary: "only the soft limit, which is the one enforced" },
  hard: { short: "H", summary: "only the hard limit, up to which the soft one may be raised" },
  all: { short: "a", summary: "show every limit" },
  ...RESOURCES,
};

export const ulimit: Builtin = defineBuiltin({
  name: "ulimit",
  summary: "show or set a limit on resources",
  description:
    "LIMIT is a number, unlimited, soft or hard, and the resource is -f unless a flag names another. The limits " +
    "hold for programs. The size of a file also holds for redirections and builtins; the others do not, since " +
    "the shell must go on serving its namespace. A subshell has its own limits.",
  group: "shell",
  operands: [{ name: "LIMIT", kind: "text", optional: true, repeats: true }],
  flags: FLAGS,
  flagPlacement: "none",
  examples: [
    { command: "ulimit -n", meaning: "see how many files a program may open" },
    { command: "@{ ulimit -t 60 -v 1000000; make }", meaning: "limit the time and memory of one command" },
  ],
  async run(call): Promise<void> {
    const { scope } = call.frame;
    const { requests, soft, hard, wantsHelp } = readRequests(call);
    if (wantsHelp) return call.stdout.write(helpText(ulimit));
    const limits = new Map(scope.limits);
    const lines: string[] = [];
    for (const { resource, value } of requests) {
      const number = RLIMIT[resource];
      const { short, summary, unit = 1n } = RESOURCES[resource];
      if (number === undefined) throw new Error(`-${short}: this system has no such limit`);
      const current = limits.get(number) ?? limitOf(number);
      const label = requests.length > 1 ? `-${short}  ${summary.padEnd(30)}` : "";
      if (value === undefined)
        lines.push(`${label}${show(hard && !soft ? current.hard : current.soft, unit)}\n`);
      else {
        const amount = amountOf(value, unit, current);
        const next = {
          soft: hard && !soft ? current.soft : amount,
          hard: soft && !hard ? current.hard : amount,
        };
        checkChange(number, current, next, `-${short} ${value}`);
        limits.set(number, next);
      }
    }
    scope.limits = limits;
    if (lines.length > 0) await call.stdout.write(lines.join(""));
  },
});

interface Request {
  readonly resource: Resource;
  /** Without one, the limit is shown. */
  value?: string;
}

/** Each LIMIT belongs to the flag before it, so the arguments are read one at a time. */
function readRequests({ operands }: Call): {
  requests: Request[];
  soft: boolean;
  hard: boolean;
  wantsHelp: boolean;
} {
  const line = { requests: [] as Request[], soft: false, hard: false, wantsHelp: false };
  const resources = Object.keys(RESOURCES) as Resource[];
  for (const word of operands) {
    const {
      flags,
      operands: [value],
      wantsHelp,
    } = parseArguments({ operands: ulimit.operands ?? [], flags: FLAGS }, [word]);
    line.soft ||= flags.soft === true;
    line.hard ||= flags.hard === true;
    line.wantsHelp ||= wantsHelp;
    const named = resources.filter((resource) => flags[resource] || (flags.all && resource in RLIMIT));
    line.requests.push(...named.map((resource) => ({ resource })));
    if (value === undefined) continue;
    const last = line.requests.at(-1);
    if (last?.value !== undefined || operands.includes("-a"))
      throw new UsageError(`unexpected argument ${value}`);
    if (last) last.value = value;
    else line.requests.push({ resource: "fsize", value });
  }
  if (line.requests.length === 0) line.requests.push({ resource: "fsize" });
  return line;
}

const show = (amount: bigint, unit: bigint): string =>
  amount === RLIM_INFINITY ? "unlimited" : String(amount / unit);

function amountOf(text: string, unit: bigint, current: Limit): bigint {
  if (text === "unlimited") return RLIM_INFINITY;
  if (text === "soft" || text === "hard") return current[text];
  if (!/^\d+$/.test(text)) throw new UsageError(`${text}: not a number, unlimited, soft or hard`);
  if (BigInt(text) * unit >= RLIM_INFINITY) throw new UsageError(`${text}: too large; write unlimited`);
  return BigInt(text) * unit;
}

/** What setrlimit(2) would refuse is refused now, and not when each program starts. */
function checkChange(number: number, current: Limit, next: Limit, subject: string): void {
  if (next.soft > next.hard)
    throw new FsError("EINVAL", "the soft limit would be above the hard one", subject);
  if (next.hard > current.hard && !(process.geteuid?.() === 0 && mayRaise(number, next.hard)))
    throw new FsError("EPERM", "not permitted to raise the hard limit", subject);
}
