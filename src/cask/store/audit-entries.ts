// These are the kinds of entry in the audit log. docs/archive/retention.md describes them.

export interface Actor {
  /** This is a token's or user's name, or the account that ran the command. */
  actor: string;
  via: 'http' | 'cli' | 'mcp' | 'library' | 'server';
  /** Only an HTTP client has an address. */
  address?: string;
}

/** `bag` is a sequence number. In a removal, it is null for mail that was in no bag. */
export type AuditEvent =
  | { action: 'search'; query: string }
  | { action: 'read'; messages: string[]; part?: string }
  | { action: 'export'; query: string; format: string }
  | { action: 'download-bag' | 'expire-bag'; bag: number }
  | { action: 'release'; messages: string[]; to: string[] }
  | { action: 'backup'; to: string }
  | {
      action: 'change';
      messages: string[];
      mailbox?: string | undefined;
      tags?: readonly string[] | undefined;
    }
  | { action: 'delete'; messages: string[]; bag: number | null }
  | { action: 'expire'; messages: string[]; bag: number | null; rule: string }
  | { action: 'add'; messages: string[] }
  /**
   * `reports` says whether journal reports were believed, and `language` is the version of the query language. Both
   * decide what the query finds. A `repeated` entry restates an earlier one, as gate/repeat-entries.ts explains.
   * `knownLifts` has the ids of the lifts that it overrules.
   */
  | {
      action: 'hold';
      hold: string;
      query: string;
      reason: string;
      reports?: boolean;
      language?: number;
      repeated?: true;
      knownLifts?: string[];
    }
  /** `placedAt` tells holds of one name apart, as hold-identity.ts explains. */
  | { action: 'pin'; hold: string; placedAt?: string; messages: string[] }
  | { action: 'lift'; hold: string; placedAt?: string; reason: string }
  /** An operator has said that the clock is right, and so that it was ahead at these `times`. */
  | { action: 'trust-clock'; times: string[] }
  | { action: 'new-key'; key: string }
  | { action: 'rebuild' | 'promote' }
  /** An operator has given a bag up. `LostBag` in excused-bags.ts explains `name` and `leavesGap`. */
  | { action: 'lost-bag'; name: string; leavesGap: boolean; reason: string }
  /** A rebuild has taken the mail and the holds of a bag from another branch into this chain. */
  | { action: 'merge-bag'; name: string; sha256: string }
  /** This wraps an entry of another branch, which is kept for the record and has no effect here. */
  | { action: 'branch-entry'; entry: object }
  /** A rebuild has brought back mail that was removed without knowledge of a hold. */
  | { action: 'undo-removal'; messages: string[] }
  /** Object Lock legal holds were set or released. Each object is a URL with its version. */
  | { action: 'hold-objects' | 'release-objects'; objects: string[] };

export type AuditEntry = { id: string; at: string } & Actor & AuditEvent;

export const MAILCASK: Actor = { actor: 'mailcask', via: 'server' };
