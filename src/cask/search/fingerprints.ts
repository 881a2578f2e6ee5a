// Finds mail by its fingerprint. Only imported mail that is not in its normal form has its fingerprint in the index,
// as a word that no text has. So it is made again with the index, and is scrubbed with the other words of removed mail.
import { openDatabase } from '../store/sqlite.js';
import { indexPath } from './index-file.js';
import { fingerprintWord } from './marks.js';

/** Returns the seqs of the messages that have each fingerprint. Call it inside `SearchIndex.read`. */
export function seqsByFingerprint(folder: string, fingerprints: readonly string[]): Map<string, number[]> {
  const db = openDatabase(indexPath(folder), { readonly: true, fileMustExist: true });
  try {
    const select = db
      .prepare<[string], number>(
        'SELECT s.seq FROM words w CROSS JOIN summaries s ON s.key = w.rowid WHERE w.words MATCH ?',
      )
      .pluck();
    const seqsOf = (fingerprint: string): number[] => select.all(`"${fingerprintWord(fingerprint)}"`);
    return db.transaction(() => new Map(fingerprints.map((one) => [one, seqsOf(one)])))();
  } finally {
    db.close();
  }
}
