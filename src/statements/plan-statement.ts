export { catalogBeside, type StagedStatement, stageAliasedStatement as planStatement } from "./stage-statement.js";
