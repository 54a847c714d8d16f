/** The changes that build a namespace, as plain data. Every path in them is canonical. */
export type Position = "replace" | "before" | "after";
/** One `bind`, `mount` or `ramfs`. */
export interface Binding {
    /** `base` is the layer that stands for what a union's target showed before it was one. */
    readonly verb: "bind" | "mount" | "ramfs" | "base";
    /** A path in the namespace of that moment, a server's address, or `ramfs`. */
    readonly source: string;
    readonly target: string;
    readonly position: Position;
    readonly create: boolean;
    readonly recursive: boolean;
    readonly readOnly: boolean;
    /** Names the scratch layer, if there is one. */
    readonly cow?: string | undefined;
    /** The name under which the scratch layer outlives the session. `cow` is set too. */
    readonly draft?: string | undefined;
    /** The source is the host's own, whatever the namespace shows there. */
    readonly host?: true | undefined;
    /** `mount`'s last operand: a label, or a server's attach name. */
    readonly name?: string | undefined;
    /** Where the program of an `exec!` source starts. */
    readonly directory?: string | undefined;
    /** Further long options and their values, such as a key file's path. Never a secret. */
    readonly options?: Readonly<Record<string, string | true>> | undefined;
}
/** Without a source, every layer at the target. Without a target, every mount and hide. */
export interface Unmounting {
    readonly verb: "unmount";
    readonly source?: string | undefined;
    readonly target?: string | undefined;
}
/** One `hide`. With a pattern, the paths are the directories beneath which it hides names. */
export interface Hide {
    readonly verb: "hide";
    readonly paths: readonly string[];
    readonly pattern?: string | undefined;
    /** By path, what was hidden along with it. It stays hidden in a replay, wherever a link leads by then. */
    readonly aliases?: Readonly<Record<string, readonly string[]>> | undefined;
}
export type Step = Binding | Unmounting | Hide;
/** Whether a value that was read from a file can be taken as a step. */
export declare function isStep(value: unknown): value is Step;
export declare const baseBinding: (path: string) => Binding;
/** The command that takes a step, as words. `extra` goes among the options. */
export declare function wordsOf(step: Step, extra?: readonly string[]): string[];
/** The value of `ramfs --with`: names between colons, with a backslash before a name's own. */
export declare const joinNames: (names: readonly string[]) => string;
export declare const splitNames: (text: string) => string[];
