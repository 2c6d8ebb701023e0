/** The entry point of the command's worker threads. */
export { encodeSent as default } from "../write/array-files.js";
