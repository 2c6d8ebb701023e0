/** The entry point of the command's worker threads. Each loads only what its tasks need. */
import { serving } from "../table/workers.js";

export const encode = serving(async () => (await import("../write/array-files.js")).encodeSent);
export const decode = serving(async () => (await import("../pipeline/worker-decoder.js")).decodeSent);
