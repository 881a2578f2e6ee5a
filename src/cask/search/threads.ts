// Messages that name one another in References or In-Reply-To, or whose Thread-Index names one conversation, form a
// thread, in whatever order they arrive. A thread has the id of its earliest message, so it changes only when an
// earlier one, or a link between two threads, turns up.
import { sha256 } from '../../base/sha256.js';
import type { ParsedMessage } from '../../message/parse.js';
import { readReferences } from '../../message/references.js';
import { conversationNames } from '../../message/thread-index.js';
import type { Prepare } from '../store/statements.js';

/** The first references name the root and the last ones the parent; those between add little. */
const REFERENCES_AT_EACH_END = 10;

/** Returns the hashes of a message's own id, of those that it names, and of the names of its conversation. */
export function threadReferences({ fields, summary }: ParsedMessage): bigint[] {
  const { ids } = readReferences(fields, summary);
  const names = [...bothEndsOf(ids), ...conversationNames(fields, summary)];
  if (summary.messageId) names.push(summary.messageId);
  return [...new Set(names)].map(hashOfReference);
}

function bothEndsOf(references: readonly string[]): string[] {
  return [...references.slice(0, REFERENCES_AT_EACH_END), ...references.slice(-REFERENCES_AT_EACH_END)];
}

/** Returns the first 64 bits of the SHA-256 as a signed number, which is what SQLite can store. */
function hashOfReference(reference: string): bigint {
  const firstHexDigits = sha256(reference).slice(0, 16);
  return BigInt.asIntN(64, BigInt(`0x${firstHexDigits}`));
}

/**
 * Puts a message and its references into one thread, merges the threads that they link, and returns the thread's id.
 */
export function joinThread(sql: Prepare, id: string, hashes: readonly bigint[]): string {
  const known = hashes.map((hash) =>
    sql<string>('SELECT thread FROM threads WHERE reference = ?').pluck().get(hash),
  );
  const threads = new Set(known.filter((thread) => thread !== undefined));
  const thread = [...threads].reduce((earliest, other) => (other < earliest ? other : earliest), id);
  threads.delete(thread);
  for (const merged of threads) {
    sql('UPDATE threads SET thread = ? WHERE thread = ?').run(thread, merged);
    sql('UPDATE summaries SET thread = ? WHERE thread = ?').run(thread, merged);
  }
  hashes.forEach((hash, index) => {
    if (known[index] === undefined) sql('INSERT INTO threads VALUES (?, ?)').run(hash, thread);
  });
  return thread;
}

export function forgetThreadIfEmpty(sql: Prepare, thread: string): void {
  if (sql('SELECT 1 FROM summaries WHERE thread = ?').get(thread)) return;
  sql('DELETE FROM threads WHERE thread = ?').run(thread);
}
