// The single values that mail.db keeps, by name.
import type { Prepare } from './statements.js';

/** What a folder remembers of its settings. */
export const SETTING_FACTS = [
  'createdAt',
  'node',
  'journal',
  'journalReports',
  'audit',
  'signingKey',
  'maxAge',
] as const;

export type FailureFact = 'rollFailure' | 'uploadFailure' | 'followFailure';

export type Fact =
  | (typeof SETTING_FACTS)[number]
  | 'storeId'
  | 'pendingBag'
  | 'primary'
  | 'standby'
  | 'rolledBy'
  | 'forgottenRemovals'
  | 'graceClock'
  | 'lastImport'
  | `obstacles:${'bags' | 'logs' | 'bucket'}`
  | FailureFact
  | 'followedAt'
  | 'verification'
  | `cursor:${string}`;

export class Facts {
  constructor(private readonly sql: Prepare) {}

  get(name: Fact): string | undefined {
    return this.sql<string>('SELECT value FROM facts WHERE name = ?').pluck().get(name);
  }

  /** Writes nothing if the value is the same, so it works on a full disk then. */
  set(name: Fact, value: string | undefined): void {
    if (value === this.get(name)) return;
    if (value === undefined) this.sql('DELETE FROM facts WHERE name = ?').run(name);
    else this.sql('INSERT OR REPLACE INTO facts VALUES (?, ?)').run(name, value);
  }
}
