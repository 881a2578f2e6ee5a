// Places, lists and lifts legal holds for one caller. `gate/hold-cover.ts` says which mail a hold keeps.
import { MailcaskError, wrapError } from '../../base/errors.js';
import { checkLabel } from '../../message/labels.js';
import type { FolderView } from '../folder-view.js';
import { sealAuditLog } from '../roll/roll.js';
import { QUERY_LANGUAGE, assertUnambiguous } from '../search/query/query.js';
import type { HoldRecord } from '../store/hold-identity.js';

const LIMITS = { holds: 1000, reason: 1000 };

export interface Hold extends HoldRecord {
  /** The hold's query finds this many messages now. */
  count: number;
}

export class Holds {
  readonly #view: FolderView;

  /** @internal */
  constructor(view: FolderView) {
    this.#view = view;
  }

  /** Returns the holds in force, oldest first. */
  async list(): Promise<Hold[]> {
    const { store, cover } = this.#view.folder;
    const holds = await Promise.all(store.holds.list().map((hold) => this.#withCount(hold)));
    // What has been counted stays held. If the disk is full, the list is still given, and a later call pins it.
    await cover.pinNewMatches({ awaitIndex: false }).catch(() => undefined);
    return holds;
  }

  /** Resolves once the hold is in force and sealed into a bag. The empty query holds all mail. */
  async place(name: string, query: string, { reason = '' } = {}): Promise<Hold> {
    const { folder, trail } = this.#view;
    const { store, cover } = folder;
    const label = checkLabel('hold', name);
    // A name of only dots would not survive in a URL.
    if (/^\.+$/.test(label))
      throw new MailcaskError('INVALID_NAME', 'The name of a hold needs more than dots');
    assertUnambiguous(query, 'hold');
    checkReason(reason);
    const hold = store.commit(() => {
      if (store.holds.find(label)) throw new MailcaskError('EXISTS', `There is a hold "${label}" already`);
      if (store.holds.list().length >= LIMITS.holds)
        throw new MailcaskError('INVALID_HOLD', `There can be ${LIMITS.holds} holds`);
      const reports = store.trustsJournalReports();
      trail.record({ action: 'hold', hold: label, query, reason, reports, language: QUERY_LANGUAGE });
      return this.#get(label);
    });
    try {
      // The hold is sealed even if its matches cannot be pinned yet.
      await cover.pinNewMatches().finally(() => sealAuditLog(folder));
    } catch (error) {
      throw wrapError(
        'UNSEALED',
        `The hold "${label}" is in force, but a rebuild could lose it until the next roll`,
        error,
      );
    }
    return this.#withCount(hold);
  }

  async lift(name: string, { reason = '' } = {}): Promise<void> {
    checkReason(reason);
    const { folder, trail } = this.#view;
    folder.store.commit(() => {
      const hold = this.#get(name);
      trail.record({ action: 'lift', hold: hold.name, placedAt: hold.placedAt, reason });
    });
    await sealAuditLog(folder).catch((error: unknown) => {
      throw wrapError(
        'UNSEALED',
        `The hold "${name}" is lifted, but no bag says so until the next roll`,
        error,
      );
    });
  }

  /** Returns the names of the holds that keep this message. */
  async on(id: string): Promise<string[]> {
    const { store, cover } = this.#view.folder;
    // This throws `NOT_FOUND` unless the caller may see the message.
    await this.#view.reader.summary(id);
    // No hold here keeps another node's message, as only its own node can.
    return store.foreign.nodeOf(id) === undefined ? cover.holdsOn(id) : [];
  }

  async #withCount(hold: HoldRecord): Promise<Hold> {
    const { folder, reader } = this.#view;
    return { ...hold, count: await reader.count(folder.cover.queryOf(hold)) };
  }

  #get(name: string): HoldRecord {
    const hold = this.#view.folder.store.holds.find(name);
    if (!hold) throw new MailcaskError('NOT_FOUND', `There is no hold "${name}"`);
    return hold;
  }
}

export function checkReason(reason: string): void {
  if (reason.length > LIMITS.reason)
    throw new MailcaskError('INVALID_HOLD', `A reason may have ${LIMITS.reason} characters`);
}
