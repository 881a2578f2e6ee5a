// Writes a bag's mbox, and the index that gives each message's place in it.
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Write } from '../base/durable-files.js';
import { KB } from '../base/units.js';
import { encodeEntry } from '../message/mbox-entry.js';
import type { IndexLine, MboxPosition } from './bag-format.js';
import type { RawEmail } from './formatter.js';

const compress = promisify(gzip);
/** Reading one message costs unpacking one member, and larger members hardly pack better. */
const MEMBER_SIZE = 384 * KB;

export function indexLine(
  { id, size, sha256, envelope, receivedAt, mailbox, tags, read }: RawEmail,
  position?: MboxPosition,
): IndexLine {
  const receipt = { size, sha256, envelope, receivedAt, mailbox, tags, read };
  return position ? { id, ...position, ...receipt } : { id, ...receipt };
}

interface Member {
  start: number;
  entries: Buffer[];
  lines: IndexLine[];
}

export async function writeMbox(
  emails: AsyncIterable<RawEmail>,
  packed: boolean,
  write: Write,
  writeLine: (line: IndexLine) => Promise<void>,
): Promise<void> {
  let [offset, fileOffset] = [0, 0];
  let member: Member = { start: 0, entries: [], lines: [] };
  /** The previous member is packed on another thread while this one is gathered. */
  let packing: { member: Member; bytes: Promise<Buffer> } | undefined;

  const finishPacking = async (): Promise<void> => {
    if (!packing) return;
    const bytes = await packing.bytes;
    await write(bytes);
    const range = { offset: fileOffset, length: bytes.length, start: packing.member.start };
    for (const line of packing.member.lines) await writeLine({ ...line, member: range } as IndexLine);
    fileOffset += bytes.length;
    packing = undefined;
  };
  const closeMember = async (): Promise<void> => {
    if (member.entries.length === 0) return;
    const bytes = compress(Buffer.concat(member.entries), { chunkSize: MEMBER_SIZE / 2 });
    // It is awaited later, unless something else fails first.
    bytes.catch(() => undefined);
    await finishPacking();
    packing = { member, bytes };
    member = { start: offset, entries: [], lines: [] };
  };

  for await (const email of emails) {
    const { bytes, ...shape } = encodeEntry(email.bytes, email.envelope.from, email.receivedAt);
    const line = indexLine(email, { offset, length: bytes.length, ...shape });
    if (packed) {
      if (offset - member.start + bytes.length > MEMBER_SIZE) await closeMember();
      member.entries.push(bytes);
      member.lines.push(line);
    } else {
      await write(bytes);
      await writeLine(line);
    }
    offset += bytes.length;
  }
  await closeMember();
  await finishPacking();
}
