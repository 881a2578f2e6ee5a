// Finds the tags that a message asks for by its X-Tags field, its plus addresses and its login.
//
// The tags are stored in the commit that stores the message, as its mailbox is. They are therefore no change for the
// audit log, a hold sees them from the start, and a rebuild takes them from the bag whatever the settings are by then.
import type { Config } from '../../config/schema.js';
import { readFields, splitAtEmptyLine, type HeaderField } from '../../message/header-block.js';
import { MAX_TAGS, toLabel } from '../../message/labels.js';
import type { Envelope } from '../../message/types.js';

export type TagSources = Pick<Config['smtp'], 'headerTags' | 'plusTags' | 'userTags'>;

/** This runs before the 250, so it looks no further into a header than this many bytes. */
const MAX_HEADER_BYTES = 64 * 1024;
const ADDRESS_FIELDS = new Set(['from', 'to', 'cc', 'bcc']);
const NEEDS_DECODING = /=\?|[^\t -~]/;

/** Returns the tags of an arriving message. It never rejects, as no tag is a reason to refuse mail. */
export async function findArrivalTags(
  raw: Buffer,
  envelope: Envelope,
  { headerTags, plusTags, userTags }: TagSources,
): Promise<string[]> {
  const fields = headerTags || plusTags ? readFieldsIfTheyMayHaveTags(raw) : [];
  const names = [
    ...(headerTags ? await readTagFields(fields) : []),
    ...(plusTags ? [...addressesIn(fields), ...envelope.to].flatMap(plusPartsOf) : []),
    ...(userTags ? [envelope.user ?? ''] : []),
  ];
  return mergeTags(names);
}

/** Returns the nearest allowed tags. Of two that differ only in letter case, the first stays. */
export function mergeTags(names: readonly string[]): string[] {
  const tags = new Map<string, string>();
  for (const name of names) {
    if (tags.size === MAX_TAGS) break;
    const tag = toLabel(name.trim());
    if (tag && !tags.has(tag.toLowerCase())) tags.set(tag.toLowerCase(), tag);
  }
  return [...tags.values()];
}

function readFieldsIfTheyMayHaveTags(raw: Buffer): HeaderField[] {
  const start = raw.subarray(0, MAX_HEADER_BYTES);
  const header = start.toString('latin1', 0, splitAtEmptyLine(start).headerEnd);
  // Most mail has no tags, and one search spares it the reading of its fields. The plus of a time zone is no match.
  return /^x-tags|\S\+/im.test(header) ? readFields(start) : [];
}

async function readTagFields(fields: readonly HeaderField[]): Promise<string[]> {
  const values = fields.filter(({ name }) => name === 'x-tags').map(({ value }) => value);
  const list = values.join(', ');
  const decoded = NEEDS_DECODING.test(list) ? await decodeField(list).catch(() => list) : list;
  return decoded.split(',');
}

/** The tables of character sets are large, so they are loaded only for a message that needs them. */
async function decodeField(value: string): Promise<string> {
  const { CharsetReader } = await import('../../message/charset.js');
  const { decodeHeaderText } = await import('../../message/header-text.js');
  return decodeHeaderText(value, 'X-Tags', new CharsetReader(() => undefined));
}

/** Returns the words of the address fields that are outside quoted names. */
function addressesIn(fields: readonly HeaderField[]): string[] {
  return fields
    .filter(({ name }) => ADDRESS_FIELDS.has(name))
    .map(({ value }) => Buffer.from(value, 'latin1').toString())
    .flatMap((value) => value.replace(/"[^"]*"/g, ' ').split(/[\s,;:<>()]+/));
}

/** Returns `a` and `b` for `ann+a+b@example.com`. */
function plusPartsOf(address: string): string[] {
  const localPart = address.slice(0, Math.max(0, address.lastIndexOf('@')));
  // An address such as +15550100@sms.example is a telephone number.
  return localPart.startsWith('+') ? [] : localPart.split('+').slice(1);
}
