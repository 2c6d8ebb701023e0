/** Standard output or standard error. */
export interface TextOutput {
  readonly isTTY?: boolean;
  readonly rows?: number;
  write(text: string, written?: (error?: Error | null) => void): unknown;
}

/** Control characters but lines and tabs, and those that turn the direction of the text around them. */
const UNPRINTABLE = /(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

/** Spells those out, so that text from a record can neither drive the terminal nor disguise its line. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (control) => {
    const hex = control.charCodeAt(0).toString(16);
    // JSON has escaped those below a space already, and knows only the longer form.
    return control < " " ? `\\x${hex.padStart(2, "0")}` : `\\u${hex.padStart(4, "0")}`;
  });
}
