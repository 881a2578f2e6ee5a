// A fact is a single value that mail.db keeps under a name.
import type { Prepare } from './statements.js';

/** These facts are what a folder remembers of its settings. */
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
  | `obstacles:${'bags' | 'logs' | 'pins' | 'bucket'}`
  | FailureFact
  | 'followedAt'
  | 'verification'
  | `cursor:${string}`;

export class Facts {
  constructor(private readonly sql: Prepare) {}

  get(name: Fact): string | undefined {
    return this.sql<string>('SELECT value FROM facts WHERE name = ?').pluck().get(name);
  }

  /**
   * Sets a fact, or removes it if the value is undefined. An unchanged value is not written, and so needs no disk
   * space.
   */
  set(name: Fact, value: string | undefined): void {
    if (value === this.get(name)) return;
    if (value === undefined) this.sql('DELETE FROM facts WHERE name = ?').run(name);
    else this.sql('INSERT OR REPLACE INTO facts VALUES (?, ?)').run(name, value);
  }
}
