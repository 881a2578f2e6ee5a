// This file makes a name from mail safe to use as one file name on Linux, macOS and Windows.

const MAX_NAME_BYTES = 200;
const MAX_EXTENSION = 16;
const MAX_CHARACTER_BYTES = 4;
/** A path starts at a root, a drive, a home folder or a URL's scheme, or has `.` or `..` as a folder. */
const PATH = /^\s*(?:[a-z]:|~|[a-z]+:\/)?[/\\]|(?:^|[/\\])\.\.?[/\\]/i;

/**
 * Returns the name without unsafe characters, cut to a safe length. A path loses its folders. In any other name, such
 * as `Invoice 12/2025.pdf`, a slash becomes `_`. Returns `''` if nothing of the name is usable.
 */
export function safeFileName(name: string): string {
  const segments = name.split(/[/\\]/).filter((segment) => segment.trim());
  const clean = (PATH.test(name) ? segments.slice(-1) : segments)
    .join('_')
    .slice(-10 * MAX_NAME_BYTES)
    .normalize('NFC')
    .replace(/\s+/g, ' ')
    .replace(/[\p{Cc}\p{Cs}\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu, '')
    .replace(/[<>:"|?*]/g, '_')
    .replace(/^[. ]+|[. ]+$/g, '')
    .replace(/^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))/i, '_');
  const [stem, extension] = splitExtension(clean);
  const roomForStem = new Uint8Array(MAX_NAME_BYTES - Buffer.byteLength(extension));
  // encodeInto stops before the first character that does not fit, so no character is cut in two.
  const { read: fittingLength } = new TextEncoder().encodeInto(stem, roomForStem);
  return stem.slice(0, fittingLength) + extension;
}

/** Returns true for a name that is as long as `safeFileName` allows, give or take one character. */
export function mayHaveBeenCut(safeName: string): boolean {
  return Buffer.byteLength(safeName) > MAX_NAME_BYTES - MAX_CHARACTER_BYTES;
}

function splitExtension(name: string): [stem: string, extension: string] {
  const dot = name.lastIndexOf('.');
  const hasExtension = dot > 0 && name.length - dot <= MAX_EXTENSION;
  return hasExtension ? [name.slice(0, dot), name.slice(dot)] : [name, ''];
}

/** Hands out names that differ even where letter case is ignored: `a.txt`, `a (2).txt`. */
export class UniqueNames {
  readonly #taken = new Set<string>();

  take(name: string): string {
    const [stem, extension] = splitExtension(name);
    let unique = name;
    for (let count = 2; this.#taken.has(unique.toLowerCase()); count++)
      unique = `${stem} (${count})${extension}`;
    this.#taken.add(unique.toLowerCase());
    return unique;
  }
}
