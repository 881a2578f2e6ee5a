// Reads Outlook's Thread-Index, which is a PidTagConversationIndex in base64 ([MS-OXOMSG] §2.2.1.3). Its first 22 bytes
// name the conversation: the byte 1, five bytes of the time at which it began, and a GUID. Each reply adds five bytes.
//
// Some programs send one fixed value with all of their mail. So the 22 bytes join mail with different subjects only
// where something else shows that they were made for this conversation.
import { CharsetReader } from './charset.js';
import { firstValue, type HeaderField } from './header-block.js';
import { decodeHeaderText } from './header-text.js';
import type { Summary } from './types.js';

const HEADER_SIZE = 22;
const GUID_START = 6;
const REPLY_SIZE = 5;
/** A random GUID has more different bytes than this. A filler such as all zeros has not. */
const FEWEST_DIFFERENT_BYTES = 6;
const HOUR = 3_600_000;
/** The time in the index fits a message whose Date is no further from it than this. */
const LARGEST_GAP = { first: HOUR, reply: 30 * 24 * HOUR };
/** A FILETIME counts steps of 100 ns from 1601, and the index leaves out its lowest 16 bits. */
const FILETIME = { start: Date.UTC(1601, 0, 1), millisecondsPerStep: 2 ** 16 / 10_000 };
/** This much of a subject is read. */
const TOPIC_LENGTH = 500;
/** This matches what replies, forwards and lists put before a subject, such as `AW: [team] Fwd: `. */
const PREFIXES = /^(?:\s*(?:\p{L}{1,6}(?:\[\d+\])? ?[:：]|\[[^\]]*\]))*/u;

/** Returns the names of a message's conversation. Messages that share a name belong to one thread. */
export function conversationNames(
  fields: readonly HeaderField[],
  { subject, date }: Pick<Summary, 'subject' | 'date'>,
): string[] {
  const index = decodeIndex(firstValue(fields, 'thread-index'));
  if (!index) return [];
  const conversation = index.toString('hex', 0, HEADER_SIZE);
  const withTopic = (text: string): string => `${conversation} ${splitSubject(text).topic}`;
  const names = [withTopic(subject)];
  const isReply = index.length > HEADER_SIZE;
  const threadTopic = isReply ? firstValue(fields, 'thread-topic') : undefined;
  if (threadTopic)
    names.push(withTopic(decodeHeaderText(threadTopic, '', new CharsetReader(() => undefined))));

  const startedAt = FILETIME.start + index.readUIntBE(0, GUID_START) * FILETIME.millisecondsPerStep;
  const gap = Math.abs(Date.parse(date ?? '') - startedAt);
  const fitsDate = gap <= (isReply ? LARGEST_GAP.reply : LARGEST_GAP.first);
  if (fitsDate || (isReply && splitSubject(subject).hasReplyPrefix)) names.push(conversation);
  return names;
}

/** Returns the bytes of a well-formed index, or undefined. */
function decodeIndex(value: string | undefined): Buffer | undefined {
  if (value === undefined) return undefined;
  const text = value.replace(/\s+/g, '');
  if (!/^[A-Za-z\d+/]+={0,2}$/.test(text)) return undefined;
  const index = Buffer.from(text, 'base64');
  const hasWholeBlocks = index.length >= HEADER_SIZE && (index.length - HEADER_SIZE) % REPLY_SIZE === 0;
  if (!hasWholeBlocks || index[0] !== 1) return undefined;
  return new Set(index.subarray(GUID_START, HEADER_SIZE)).size >= FEWEST_DIFFERENT_BYTES ? index : undefined;
}

function splitSubject(subject: string): { topic: string; hasReplyPrefix: boolean } {
  const start = subject.slice(0, TOPIC_LENGTH);
  const prefixes = PREFIXES.exec(start)?.[0] ?? '';
  return {
    topic: start.slice(prefixes.length).replace(/\s+/g, '').toLowerCase(),
    hasReplyPrefix: /(?:^|[\s\]])\p{L}{1,3} ?[:：]/u.test(prefixes),
  };
}
