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

export function toIndexLine(
  { id, size, sha256, envelope, receivedAt, mailbox, tags, read }: BagMessage,
  position?: MboxPosition,
): IndexLine {
  const receipt = { size, sha256, envelope, receivedAt, mailbox, tags, read };
  return position ? { id, ...position, ...receipt } : { id, ...receipt };
}

/** A gzipped mbox is a series of gzip members, each of which holds whole entries and can be unpacked by itself. */
interface Member {
  /** The member starts at this offset of the unpacked mbox. */
  start: number;
  entries: Buffer[];
  lines: IndexLine[];
}

/** Writes the mbox with `write`, and hands each message's index line to `writeLine` once its place is known. */
export async function writeMbox(
  messages: AsyncIterable<BagMessage> | Iterable<BagMessage>,
  isGzipped: boolean,
  write: Write,
  writeLine: (line: IndexLine) => Promise<void>,
): Promise<void> {
  let unpackedOffset = 0;
  let fileOffset = 0;
  let member: Member = { start: 0, entries: [], lines: [] };
  /** Earlier members are packed on other threads while this one is gathered. */
  const queue: { member: Member; bytes: Promise<Buffer> }[] = [];

  const writeOldestMember = async (): Promise<void> => {
    const packing = queue.shift();
    if (!packing) return;
    const bytes = await packing.bytes;
    await write(bytes);
    const range = { offset: fileOffset, length: bytes.length, start: packing.member.start };
    for (const line of packing.member.lines) await writeLine({ ...line, member: range } as IndexLine);
    fileOffset += bytes.length;
  };
  const startPackingMember = async (): Promise<void> => {
    if (member.entries.length === 0) return;
    const bytes = compress(Buffer.concat(member.entries), { chunkSize: MEMBER_SIZE / 2 });
    // The promise is awaited later. If something else fails first, its rejection must not count as unhandled.
    bytes.catch(() => undefined);
    queue.push({ member, bytes });
    if (queue.length > PACKED_AT_ONCE) await writeOldestMember();
    member = { start: unpackedOffset, entries: [], lines: [] };
  };

  for await (const message of messages) {
    const { pieces, eol, addedNewline } = entryPieces(
      message.bytes,
      message.envelope.from,
      message.receivedAt,
    );
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    const line = toIndexLine(message, { offset: unpackedOffset, length, eol, addedNewline });
    if (isGzipped) {
      if (unpackedOffset - member.start + length > MEMBER_SIZE) await startPackingMember();
      for (const piece of pieces) member.entries.push(piece);
      member.lines.push(line);
    } else {
      for (const piece of pieces) await write(piece);
      await writeLine(line);
    }
    unpackedOffset += length;
  }
  await startPackingMember();
  while (queue.length > 0) await writeOldestMember();
}
