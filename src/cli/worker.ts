/** The entry point of the daemon's worker threads. */
export { encodeSent as default } from "../write/array-files.js";
