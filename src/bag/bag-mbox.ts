// Writes a bag's mbox, and the index that gives each message's place in it.
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Write } from '../base/durable-files.js';
import { KB } from '../base/units.js';
import { entryPieces } from '../message/mbox-entry.js';
import type { BagMessage, IndexLine, MboxPosition } from './bag-format.js';

const compress = promisify(gzip);
/** Reading one message costs unpacking one member, and larger members hardly pack better. */
const MEMBER_SIZE = 384 * KB;
const PACKED_AT_ONCE = 4;

export function indexLine(
  { id, size, sha256, envelope, receivedAt, mailbox, tags, read }: BagMessage,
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
  emails: AsyncIterable<BagMessage> | Iterable<BagMessage>,
  packed: boolean,
  write: Write,
  writeLine: (line: IndexLine) => Promise<void>,
): Promise<void> {
  let [offset, fileOffset] = [0, 0];
  let member: Member = { start: 0, entries: [], lines: [] };
  /** Earlier members are packed on other threads while this one is gathered. */
  const queue: { member: Member; bytes: Promise<Buffer> }[] = [];

  const finishPacking = async (): Promise<void> => {
    const packing = queue.shift();
    if (!packing) return;
    const bytes = await packing.bytes;
    await write(bytes);
    const range = { offset: fileOffset, length: bytes.length, start: packing.member.start };
    for (const line of packing.member.lines) await writeLine({ ...line, member: range } as IndexLine);
    fileOffset += bytes.length;
  };
  const closeMember = async (): Promise<void> => {
    if (member.entries.length === 0) return;
    const bytes = compress(Buffer.concat(member.entries), { chunkSize: MEMBER_SIZE / 2 });
    // It is awaited later, unless something else fails first.
    bytes.catch(() => undefined);
    if (queue.push({ member, bytes }) > PACKED_AT_ONCE) await finishPacking();
    member = { start: offset, entries: [], lines: [] };
  };

  for await (const email of emails) {
    const { pieces, eol, addedNewline } = entryPieces(email.bytes, email.envelope.from, email.receivedAt);
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    const line = indexLine(email, { offset, length, eol, addedNewline });
    if (packed) {
      if (offset - member.start + length > MEMBER_SIZE) await closeMember();
      for (const piece of pieces) member.entries.push(piece);
      member.lines.push(line);
    } else {
      for (const piece of pieces) await write(piece);
      await writeLine(line);
    }
    offset += length;
  }
  await closeMember();
  while (queue.length > 0) await finishPacking();
}
