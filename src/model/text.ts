/**
 * Decodes a file that begins with these bytes, drops its byte order mark, and throws on bytes that are not text.
 * It is UTF-8 unless, as YAML 1.2 has it, a mark or the zero byte of a first character says UTF-16.
 */
export function textDecoderFor(head: Buffer, fatal = true): InstanceType<typeof TextDecoder> {
  const start = head.toString("hex", 0, 2);
  const encoding = /^(fffe|(?!00)..00)$/.test(start)
    ? "utf-16le"
    : /^(feff|00(?!00)..)$/.test(start)
      ? "utf-16be"
      : "utf-8";
  return new TextDecoder(encoding, { fatal });
}
