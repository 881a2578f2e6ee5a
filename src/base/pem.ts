import { readFileSync } from 'node:fs';

/**
 * Returns the PEM blocks of one kind in a file, and throws if there is none. It tolerates what editors do to a file:
 * other line ends, indentation, text around the blocks, and UTF-16.
 */
export function readPem(path: string, kind: 'CERTIFICATE' | 'PRIVATE KEY' | 'PUBLIC KEY'): string[] {
  // PEM is ASCII, so dropping the zero bytes is enough to read it from UTF-16.
  const text = readFileSync(path, 'latin1')
    .replaceAll('\0', '')
    .replace(/[ \t]*(\r\n?|\n)[ \t]*/g, '\n');
  const blocks = text.match(new RegExp(`-----BEGIN ([A-Z ]*${kind})-----\n[^]*?-----END \\1-----`, 'g'));
  if (!blocks) throw new Error(`${path} has no ${kind.toLowerCase()} in PEM`);
  if (/^-----BEGIN ENCRYPTED|^Proc-Type:/m.test(blocks[0]))
    throw new Error(`the key in ${path} needs a passphrase`);
  return blocks.map((block) => `${block}\n`);
}
