import { AlluviumError, messageOf } from "../model/errors.js";
import { textDecoderFor } from "../model/text.js";

/** Reads a config or a script. The limit keeps a wrong path, such as a dump's, from filling the memory. */
export async function readSavedText(
  input: AsyncIterable<Uint8Array>,
  place: string,
  what: string,
  maxBytes: number,
): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const chunk of input) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > maxBytes) throw new Error(`it is larger than ${Math.floor(maxBytes / 2 ** 20)}MB`);
    }
  } catch (cause) {
    throw new AlluviumError("config", `cannot read ${what}: ${messageOf(cause)}`, {
      place,
      hint: "Check the path.",
      cause,
    });
  }
  return decodeSavedText(Buffer.concat(chunks), place);
}

export function decodeSavedText(bytes: Buffer, place?: string): string {
  let faulty = "it";
  try {
    const text = textDecoderFor(bytes).decode(bytes);
    // UTF-32 decodes without complaint, to text that is full of NULs.
    if (!/^.?\0/s.test(text)) return text;
  } catch {
    const [before = ""] = textDecoderFor(bytes, false).decode(bytes).split("\ufffd", 1);
    faulty = `line ${before.split("\n").length}`;
  }
  throw new AlluviumError("config", `${faulty} is not UTF-8 text`, { place, hint: "Save it as UTF-8." });
}
