/** What the interpreter throws to leave a construct early. Any message has been printed by then. */
export abstract class Unwind {}

export class LoopJump extends Unwind {
  constructor(readonly kind: "break" | "continue") {
    super();
  }
}

export class Return extends Unwind {}

/** Ends the current shell or subshell with this status. */
export abstract class Ending extends Unwind {
  constructor(readonly status: string) {
    super();
  }
}

/** From `exit` and `exec`: the only Ending that ends an interactive shell rather than its line. */
export class Exit extends Ending {}

/** The job was told to stop, so every subshell in it ends. */
export class Interrupted extends Ending {}

/** After a failure that it would be unsafe or senseless to go on from. */
export class Abort extends Ending {
  /** `if`, `while`, `&&`, `||` and `!` stop it, and see an ordinary failure. */
  readonly testable: boolean;
  /** It goes on out of a subshell, into whoever waits for that. */
  readonly spreads: boolean;

  constructor(status: string, { testable = false, spreads = false } = {}) {
    super(status);
    this.testable = testable;
    this.spreads = spreads;
  }
}
