import { readFileSync } from 'node:fs';

/** The file's blocks of one kind, whatever an editor has put around or into them. Throws if there is none. */
export function readPem(path: string, kind: 'CERTIFICATE' | 'PRIVATE KEY' | 'PUBLIC KEY'): string[] {
  // Without its zero bytes, UTF-16 is ASCII.
  const text = readFileSync(path, 'latin1')
    .replaceAll('\0', '')
    .replace(/[ \t]*(\r\n?|\n)[ \t]*/g, '\n');
  const blocks = text.match(new RegExp(`-----BEGIN ([A-Z ]*${kind})-----\n[^]*?-----END \\1-----`, 'g'));
  if (!blocks) throw new Error(`${path} has no ${kind.toLowerCase()} in PEM`);
  if (/^-----BEGIN ENCRYPTED|^Proc-Type:/m.test(blocks[0]))
    throw new Error(`the key in ${path} needs a passphrase`);
  return blocks.map((block) => `${block}\n`);
}
