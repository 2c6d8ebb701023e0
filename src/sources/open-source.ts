export { openSource } from "./source-kinds.js";
