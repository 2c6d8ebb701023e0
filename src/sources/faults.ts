import { AlluviumError } from "../model/errors.js";
import { MAX_RECORD_BYTES } from "../model/limits.js";

/** Records that the table needs are gone, unlike those that are there but cannot be read. */
export class GapError extends AlluviumError {
  /** `resumption` says where reading goes on if the user accepts that. */
  constructor(place: string, reason: string, resumption: string) {
    const hint = `To accept the loss and go on ${resumption}, run \`alluvium offsets CONFIG --accept-gap\`.`;
    super("data", reason, { place, hint });
  }
}

export function tooLong(bytes: number): string {
  return `the record is ${bytes} bytes long, and the limit is ${MAX_RECORD_BYTES}`;
}
