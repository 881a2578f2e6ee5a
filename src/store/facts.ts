// The names of the single values that mail.db keeps.

/** What a folder remembers of its settings. */
export const SETTING_FACTS = [
  'createdAt',
  'node',
  'journal',
  'journalReports',
  'audit',
  'signingKey',
] as const;

export type FailureFact = 'rollFailure' | 'uploadFailure' | 'followFailure';

export type Fact =
  | (typeof SETTING_FACTS)[number]
  | 'storeId'
  | 'pendingBag'
  | 'unknownLog'
  | FailureFact
  | 'followedAt'
  | 'verification'
  | `cursor:${string}`
  | `partial:${number}`;
