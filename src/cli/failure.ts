import { CommanderError } from "commander";
import { AlluviumError, hasKind, messageOf } from "../model/errors.js";
import { printable } from "./terminal-text.js";

/** A refusal by the operating system, such as a full disk, explains itself and is no fault of ours. */
function isSystemError(error: unknown): boolean {
  return error instanceof Error && "syscall" in error;
}

export function isBug(error: unknown): boolean {
  return error instanceof AlluviumError ? error.kind === "bug" : !isSystemError(error);
}

export function exitStatusOf(error: unknown): 0 | 1 | 2 {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  return hasKind(error, "config") ? 2 : 1;
}

/** `subject` says which part of the work failed, where the rest goes on. */
export function reportFailure(error: unknown, subject?: string): void {
  // Commander has already printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return;
  const text = isBug(error)
    ? `this is a bug in Alluvium. Please report it with these lines.\n${error instanceof Error ? error.stack : error}`
    : messageOf(error);
  process.stderr.write(`error: ${printable(subject ? `${subject}: ${text}` : text)}\n`);
}
