import { type HostCalls } from "./linux.js";
export declare const remoteHost: HostCalls;
/** While this is so, a new child may wait as it closes its descriptors, and this thread must not wait for it. */
export declare const holdsRemoteDescriptor: () => boolean;
