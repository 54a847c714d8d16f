/** The flags of setxattr(2). This file is apart because fuse-native's child, which has no FFI, needs it. */
import { isMacOS } from "./platform.ts";

export const [XATTR_CREATE, XATTR_REPLACE] = isMacOS ? [2, 4] : [1, 2];
