/** Standard output or standard error. */
export interface TextOutput {
  readonly isTTY?: boolean;
  readonly rows?: number;
  write(text: string, written?: (error?: Error | null) => void): unknown;
}

/** Spells out control characters, so that text from a record cannot drive the terminal. Lines and tabs stay. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}
