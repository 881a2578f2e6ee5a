// MailHog's `kind=from` matches the envelope's sender as well as the From header. The `from:` operator knows that sender
// only if there is no From, but the word index has its words, so this file finds the rest of the mail through those.
import { setImmediate as yieldToIo } from 'node:timers/promises';
import { quoteValue } from '../../../base/query-value.js';
import { MAX_LIMIT } from '../../../cask/cask.js';
import type { FrontEndCask } from '../../../cask/front-end-cask.js';
import type { MessagePage } from '../../../cask/search/mail-reader.js';
import type { Message } from '../../../message/types.js';
import { queryContaining } from './mailpit-query.js';

const MAX_CANDIDATES = 10_000;

export interface CountedPage {
  messages: Message[];
  total: number;
}

export async function searchBySender(
  cask: FrontEndCask,
  text: string,
  { offset, limit }: { offset: number; limit: number },
): Promise<CountedPage> {
  const inHeader = `from:${quoteValue(`*${text}*`)}`;
  const byEnvelope = [];
  for await (const message of listNewest(cask, `${queryContaining(text)} -${inHeader}`, 0, MAX_CANDIDATES)) {
    if (message.envelope.from.toLowerCase().includes(text.toLowerCase())) byEnvelope.push(message);
  }
  // These matches of the header come before the page, wherever those of the envelope fall between them.
  const skipped = Math.max(0, offset - byEnvelope.length);
  const byHeader = [];
  for await (const message of listNewest(cask, inHeader, skipped, offset + limit - skipped))
    byHeader.push(message);
  const merged = [...byHeader, ...byEnvelope].sort(
    (a, b) => Date.parse(b.receivedAt) - Date.parse(a.receivedAt),
  );
  return {
    messages: merged.slice(offset - skipped, offset - skipped + limit),
    total: (await cask.count(inHeader)) + byEnvelope.length,
  };
}

async function* listNewest(
  cask: FrontEndCask,
  query: string,
  offset: number,
  most: number,
): AsyncGenerator<Message> {
  let position: { offset: number } | { cursor: string } = { offset };
  for (let left = most; left > 0; left -= MAX_LIMIT) {
    const page: MessagePage = await cask.list(query, { ...position, limit: Math.min(left, MAX_LIMIT) });
    yield* page.messages;
    if (page.cursor === null) return;
    position = { cursor: page.cursor };
    await yieldToIo();
  }
}
