// Works out the fields of a draft from a message: either a reply to it, or a new version of it.
import type { DraftFields } from '../../cask/drafts.js';
import type { Address, FullMessage } from '../../message/types.js';

const MAX_REFERENCES = 20;
const MAX_LINE_LENGTH = 900;
const MAX_ADDRESSES = 100;
const MAX_NAME_LENGTH = 200;
const HAS_LOCAL_PART_AND_DOMAIN = /[^\s@]@[^\s@]/;
const MESSAGE_ID = /<[^<>\s]{1,900}>/g;

function toOneLine(text: string): string {
  return text.replace(/[\r\n]+/g, ' ').slice(0, MAX_LINE_LENGTH);
}

function formatAddress({ name, address }: Address): string {
  if (!name) return toOneLine(address);
  const escapedName = name.slice(0, MAX_NAME_LENGTH).replace(/["\\]/g, '\\$&');
  return toOneLine(`"${escapedName}" <${address}>`);
}

/** Returns the addresses as a draft takes them. Any that lacks a local part or a domain is left out. */
function toDraftAddresses(people: readonly Address[]): string[] {
  return people
    .filter(({ address }) => HAS_LOCAL_PART_AND_DOMAIN.test(address))
    .slice(0, MAX_ADDRESSES)
    .map(formatAddress);
}

function toDraftAddress(person: Address | null | undefined): string | undefined {
  return person ? toDraftAddresses([person])[0] : undefined;
}

/** Returns the address in `Name <address>`, or the whole text if it has no angle brackets at its end. */
function bareAddressOf(text: string): string {
  return /<([^<>]*)>\s*$/.exec(text)?.[1] ?? text;
}

function messageIdsIn(headerValues: readonly string[] = []): string[] {
  return headerValues.join(' ').match(MESSAGE_ID) ?? [];
}

/** Returns whom a message was delivered to. An entry in To or Cc is preferred, because it may have a name. */
function receiverOf({ to, cc, envelope }: FullMessage): Address | undefined {
  const delivered = envelope.to.map((address) => address.toLowerCase());
  const named = [...to, ...cc].find(({ address }) => delivered.includes(address.toLowerCase()));
  if (named) return named;
  return envelope.to[0] ? { name: '', address: envelope.to[0] } : to[0];
}

function replyAddressesOf({ replyTo, from }: FullMessage): Address[] {
  if (replyTo.length > 0) return replyTo;
  return from ? [from] : [];
}

/** Returns the people whose addresses are not in `seen` yet, and adds those addresses to it. */
function takeUnseen(people: readonly Address[], seen: Set<string>): Address[] {
  const unseen: Address[] = [];
  for (const person of people) {
    const address = person.address.toLowerCase();
    if (seen.has(address)) continue;
    seen.add(address);
    unseen.push(person);
  }
  return unseen;
}

/** Returns at most MAX_REFERENCES ids: the one that began the thread, and the latest ones. */
function trimReferences(references: readonly string[]): string[] {
  return references.filter((_, at) => at === 0 || at > references.length - MAX_REFERENCES);
}

/** Returns the header fields of a reply, as RFC 5322 §3.6.3 and §3.6.4 describe them. */
export function replyFieldsFor(
  original: FullMessage,
  { replyAll, from }: { replyAll: boolean; from: string | undefined },
): DraftFields {
  const { messageId, headers, subject } = original;
  const sender = from ?? toDraftAddress(receiverOf(original));

  // No address gets the reply twice, and its sender does not get it at all.
  const seen = new Set<string>();
  if (sender !== undefined) seen.add(bareAddressOf(sender).toLowerCase());
  const authors = takeUnseen(replyAddressesOf(original), seen);
  // A reply to one's own message goes to its recipients.
  const to = authors.length > 0 ? authors : takeUnseen(original.to, seen);
  const cc = replyAll ? takeUnseen([...original.to, ...original.cc], seen) : [];

  const originalIds = messageIdsIn([messageId ?? '']);
  const earlierIds = messageIdsIn(headers.references ?? headers['in-reply-to']);
  return {
    from: sender,
    to: toDraftAddresses(to),
    cc: toDraftAddresses(cc),
    subject: toOneLine(/^re:/i.test(subject) ? subject : `Re: ${subject}`),
    inReplyTo: originalIds[0],
    references: trimReferences([...earlierIds, ...originalIds]),
  };
}

/** Returns the fields of a stored draft with some changes applied. */
export function updatedFieldsOf(draft: FullMessage, changes: DraftFields): DraftFields {
  // A change to either body drops both old ones, so that the text and the HTML cannot say different things.
  const changesBody = changes.text !== undefined || changes.html !== undefined;
  const keptBodies = changesBody ? {} : { text: draft.text, html: draft.html ?? undefined };
  return {
    from: toDraftAddress(draft.from),
    to: toDraftAddresses(draft.to),
    cc: toDraftAddresses(draft.cc),
    bcc: toDraftAddresses(draft.bcc),
    subject: toOneLine(draft.subject),
    inReplyTo: messageIdsIn(draft.headers['in-reply-to'])[0],
    references: messageIdsIn(draft.headers.references).slice(-MAX_REFERENCES),
    ...keptBodies,
    ...changes,
  };
}
