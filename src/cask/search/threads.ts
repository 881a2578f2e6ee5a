// Messages that name one another in References or In-Reply-To, or whose Thread-Index names one conversation, form a
// thread, in whatever order they arrive. A thread has the id of its earliest message, so it changes only when an
// earlier one, or a link between two threads, turns up.
//
// An address in those fields joins nothing, but it did when the first holds were placed. So all messages of each thread
// that it would have joined get the trait `splitThread`, by which those holds keep them.
import { sha256 } from '../../base/sha256.js';
import type { ParsedMessage } from '../../message/parse.js';
import { readReferences } from '../../message/references.js';
import { conversationNames } from '../../message/thread-index.js';
import type { Prepare } from '../store/statements.js';
import { TRAITS } from './marks.js';

/** The first references name the root and the last ones the parent; those between add little. */
const REFERENCES_AT_EACH_END = 10;

/** All hashes are even. The table has a name under its hash, and an address under the odd number after its hash. */
export interface ThreadReferences {
  /** These stand for a message's own id, for those that it names, and for the names of its conversation. */
  names: bigint[];
  addresses: bigint[];
}

export function threadReferences({ fields, summary }: ParsedMessage): ThreadReferences {
  const { ids, addresses } = readReferences(fields, summary);
  const names = [...bothEndsOf(ids), ...conversationNames(fields, summary)];
  if (summary.messageId) names.push(summary.messageId);
  return {
    names: [...new Set(names)].map(hashOfReference),
    addresses: [...new Set(bothEndsOf(addresses))].map(hashOfReference),
  };
}

function bothEndsOf(references: readonly string[]): string[] {
  return [...references.slice(0, REFERENCES_AT_EACH_END), ...references.slice(-REFERENCES_AT_EACH_END)];
}

/** Returns the first 63 bits of the SHA-256 as an even signed number, which is what SQLite can store. */
function hashOfReference(reference: string): bigint {
  const firstHexDigits = sha256(reference).slice(0, 16);
  return BigInt.asIntN(64, BigInt(`0x${firstHexDigits}`)) & ~1n;
}

/**
 * Puts a message and its references into one thread, and merges the threads that they link. Returns the thread's id,
 * and the traits that the message has from it.
 */
export function joinThread(
  sql: Prepare,
  id: string,
  { names, addresses }: ThreadReferences,
): { thread: string; threadTraits: number } {
  const known = names.map((hash) => lookUp(sql, hash));
  const threads = new Set(known.map(({ thread }) => thread).filter((thread) => thread !== undefined));
  const isSplit =
    addresses.length > 0 ||
    known.some(({ isAlsoAddress }) => isAlsoAddress) ||
    [...threads].some((thread) => isMarkedAsSplit(sql, thread));
  if (isSplit) {
    const namedByAddresses = addresses.flatMap((hash) => lookUp(sql, hash).thread ?? []);
    for (const thread of [...threads, ...namedByAddresses]) markAsSplit(sql, thread);
  }

  const thread = [...threads].reduce((earliest, other) => (other < earliest ? other : earliest), id);
  threads.delete(thread);
  for (const merged of threads) {
    sql('UPDATE threads SET thread = ? WHERE thread = ?').run(thread, merged);
    sql('UPDATE summaries SET thread = ? WHERE thread = ?').run(thread, merged);
  }
  names.forEach((hash, index) => {
    if (known[index]?.thread === undefined) sql('INSERT INTO threads VALUES (?, ?)').run(hash, thread);
  });
  for (const hash of addresses) sql('INSERT OR IGNORE INTO threads VALUES (?, ?)').run(hash + 1n, thread);
  return { thread, threadTraits: isSplit ? TRAITS.splitThread : 0 };
}

/** Returns the thread that has a name, and whether any message has used the same text as an address. */
function lookUp(sql: Prepare, hash: bigint): { thread: string | undefined; isAlsoAddress: boolean } {
  const rows = sql<string | null>(
    'SELECT iif(reference & 1, NULL, thread) FROM threads WHERE reference BETWEEN ? AND ?',
  )
    .pluck()
    .all(hash, hash + 1n);
  return { thread: rows.find((thread) => thread !== null), isAlsoAddress: rows.includes(null) };
}

/** All messages of a thread have the trait or none has, so one of them tells. */
function isMarkedAsSplit(sql: Prepare, thread: string): boolean {
  const traits =
    sql<number>('SELECT traits FROM summaries WHERE thread = ? LIMIT 1').pluck().get(thread) ?? 0;
  return (traits & TRAITS.splitThread) !== 0;
}

function markAsSplit(sql: Prepare, thread: string): void {
  if (isMarkedAsSplit(sql, thread)) return;
  sql(`UPDATE summaries SET traits = traits | ${TRAITS.splitThread} WHERE thread = ?`).run(thread);
}

export function forgetThreadIfEmpty(sql: Prepare, thread: string): void {
  if (sql('SELECT 1 FROM summaries WHERE thread = ?').get(thread)) return;
  sql('DELETE FROM threads WHERE thread = ?').run(thread);
}
