// Names from mail, made safe to use as one file name on Linux, macOS and Windows.

const MAX_NAME_BYTES = 200;
const MAX_EXTENSION = 16;

/** Returns `''` if nothing of the name is usable. */
export function safeFileName(name: string): string {
  const last = name.split(/[/\\]/).findLast((segment) => segment.trim()) ?? '';
  const clean = last
    .slice(-10 * MAX_NAME_BYTES)
    .normalize('NFC')
    .replace(/\s+/g, ' ')
    .replace(/[\p{Cc}\p{Cs}\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu, '')
    .replace(/[<>:"|?*]/g, '_')
    .replace(/^[. ]+|[. ]+$/g, '')
    .replace(/^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))/i, '_');
  const [stem, extension] = splitExtension(clean);
  const { read } = new TextEncoder().encodeInto(
    stem,
    new Uint8Array(MAX_NAME_BYTES - Buffer.byteLength(extension)),
  );
  return stem.slice(0, read) + extension;
}

/** True for a name that is as long as `safeFileName` allows, give or take one character. */
export function mayHaveBeenCut(safeName: string): boolean {
  return Buffer.byteLength(safeName) > MAX_NAME_BYTES - 4;
}

function splitExtension(name: string): [string, string] {
  const dot = name.lastIndexOf('.');
  return dot > 0 && name.length - dot <= MAX_EXTENSION ? [name.slice(0, dot), name.slice(dot)] : [name, ''];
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
