/** Compiles a list of refused system calls into a seccomp filter, which is a classic BPF program. */
import { pointerTo } from "./libc.ts";
import { byArchitecture } from "./platform.ts";

export const PR_SET_SECCOMP = 22;
export const SECCOMP_MODE_FILTER = 2;

// biome-ignore format: a table
const SYSTEM_CALLS = {
  ...byArchitecture({
    x64: {
      ioctl: 16, socket: 41, clone: 56, kill: 62, syslog: 103, pivot_root: 155, mount: 165, umount2: 166,
      add_key: 248, request_key: 249, keyctl: 250, unshare: 272, perf_event_open: 298, open_by_handle_at: 304,
      setns: 308, bpf: 321,
    },
    arm64: {
      ioctl: 29, socket: 198, clone: 220, kill: 129, syslog: 116, pivot_root: 41, mount: 40, umount2: 39,
      add_key: 217, request_key: 218, keyctl: 219, unshare: 97, perf_event_open: 241, open_by_handle_at: 265,
      setns: 268, bpf: 280,
    },
  }),
  io_uring_setup: 425, open_tree: 428, move_mount: 429, fsopen: 430, fsconfig: 431, fsmount: 432, fspick: 433,
  clone3: 435, mount_setattr: 442, open_tree_attr: 467,
};

export type SystemCall = keyof typeof SYSTEM_CALLS;

/** The ioctls that put input into a terminal, or change what becomes of it. */
export const TIOCSTI = 0x5412;
export const TIOCLINUX = 0x541c;
export const TIOCSETD = 0x5423;

/** A test of an argument's low 32 bits, which are all that the kernel reads of an int. */
export interface SeccompCondition {
  readonly argument: number;
  readonly test: "is" | "is not" | "has any of";
  readonly value: number;
}

export interface Refusal {
  readonly call: SystemCall;
  readonly errno: number;
  /** All must hold. */
  readonly when?: readonly SeccompCondition[];
}

const AUDIT_ARCH = byArchitecture({ x64: 0xc000003e, arm64: 0xc00000b7 });
/** The x32 ABI has x86-64's AUDIT_ARCH, and numbers its calls from here. */
const X32_SYSCALL_BIT = 0x40000000;
const ENOSYS = 38;

const BPF = { load: 0x20, jumpIfEqual: 0x15, jumpIfAtLeast: 0x35, jumpIfAnySet: 0x45, return: 0x06 };
/** Byte offsets in a struct seccomp_data. */
const DATA = { number: 0, architecture: 4, arguments: 16 };
const SECCOMP_RET_ERRNO = 0x50000;
const SECCOMP_RET_ALLOW = 0x7fff0000;

type Instruction = readonly [code: number, operand: number, skipIfTrue?: number, skipIfFalse?: number];

/** A struct sock_fprog, with its instructions behind it. The calls of any other ABI fail with ENOSYS. */
export function compileFilter(refusals: readonly Refusal[]): Buffer {
  return encode([
    [BPF.load, DATA.architecture],
    [BPF.jumpIfEqual, AUDIT_ARCH, 0, 2],
    [BPF.load, DATA.number],
    [BPF.jumpIfAtLeast, X32_SYSCALL_BIT, 0, 1],
    [BPF.return, SECCOMP_RET_ERRNO | ENOSYS],
    ...refusals.flatMap(compileRefusal),
    [BPF.return, SECCOMP_RET_ALLOW],
  ]);
}

/** Each test that fails skips to the next refusal. */
function compileRefusal({ call, errno, when = [] }: Refusal): Instruction[] {
  const tests = [
    { offset: DATA.number, test: "is", value: SYSTEM_CALLS[call] },
    ...when.map(({ argument, test, value }) => ({ offset: DATA.arguments + 8 * argument, test, value })),
  ];
  const checks = tests.flatMap(({ offset, test, value }, index): Instruction[] => {
    const rest = 2 * (tests.length - index - 1) + 1;
    const code = test === "has any of" ? BPF.jumpIfAnySet : BPF.jumpIfEqual;
    return [[BPF.load, offset], test === "is not" ? [code, value, rest, 0] : [code, value, 0, rest]];
  });
  return [...checks, [BPF.return, SECCOMP_RET_ERRNO | errno]];
}

const HEADER_SIZE = 16;
const INSTRUCTION_SIZE = 8;

function encode(instructions: readonly Instruction[]): Buffer {
  const program = Buffer.from(new ArrayBuffer(HEADER_SIZE + instructions.length * INSTRUCTION_SIZE));
  program.writeUInt16LE(instructions.length, 0);
  program.writeBigUInt64LE(BigInt(pointerTo(program) + HEADER_SIZE), 8);
  for (const [index, [code, operand, skipIfTrue = 0, skipIfFalse = 0]] of instructions.entries()) {
    const at = HEADER_SIZE + index * INSTRUCTION_SIZE;
    program.writeUInt16LE(code, at);
    program.writeUInt8(skipIfTrue, at + 2);
    program.writeUInt8(skipIfFalse, at + 3);
    program.writeUInt32LE(operand, at + 4);
  }
  return program;
}
