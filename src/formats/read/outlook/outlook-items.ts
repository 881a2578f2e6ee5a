// This file decides which Outlook items are imported, and turns those into what the importer stores.
import { formatCount } from '../../../base/units.js';
import { LARGEST_MESSAGE } from '../../../config/listener-settings.js';
import { withAttachedMail, type ItemState, type OutlookMail } from '../../../message/outlook/mail.js';
import { writeMail } from '../../../message/outlook/mail-writer.js';
import {
  messageClassOf,
  readItem,
  readItemState,
  wasSent,
  type MapiItem,
} from '../../../message/outlook/mapi-item.js';
import { headerFacts } from '../header-facts.js';
import { TOO_LARGE, failed, skipped, type Item, type Problem } from '../items.js';
import { receiptTime } from '../receipt-time.js';

export interface OutlookOptions {
  /** With this, reports, invitations and posts are imported too. */
  outlookNotices?: boolean | undefined;
}

/** People receive these, but Outlook does not count them as mail. The first class that matches names the kind. */
const NOTICES = new Map([
  [/^REPORT\./i, 'delivery or read report'],
  [/^IPM\.Schedule\./i, 'meeting message'],
  [/^IPM\.TaskRequest/i, 'task request'],
  [/^IPM\.(Outlook\.)?Recall/i, 'recall notice'],
  [/^IPM\.Sharing/i, 'sharing invitation'],
  [/^IPM\.Post(\.|$)/i, 'post'],
]);
const NOT_MAIL = new Map([
  [/^IPM\.(Contact|AbchPerson)/i, 'contact'],
  [/^IPM\.DistList/i, 'contact group'],
  [/^IPM\.(Appointment|OLE\.CLASS)/i, 'appointment'],
  [/^IPM\.Task/i, 'task'],
  [/^IPM\.StickyNote/i, 'note'],
  [/^IPM\.Activity/i, 'journal item'],
  [/^IPM\.Document/i, 'document'],
]);
const OTHER_KIND = 'internal item';
/** Outlook's own time of receipt survives a copy or an export, so the header is not asked to confirm it. */
const NO_TIMES = { received: [], date: null };

function kindIn(kinds: ReadonlyMap<RegExp, string>, messageClass: string): string | undefined {
  return [...kinds].find(([pattern]) => pattern.test(messageClass))?.[1];
}

/** Counts the items of one file that are not imported, so that each kind takes one line of the report. */
export class SkippedItems {
  readonly #counts = new Map<string, number>();

  constructor(private readonly options: OutlookOptions) {}

  add(kind: string, count = 1): void {
    if (count > 0) this.#counts.set(kind, (this.#counts.get(kind) ?? 0) + count);
  }

  /** Returns true if the item is not to be imported. */
  countIfSkipped(item: MapiItem): boolean {
    const kind = this.#skippedKindOf(item);
    if (kind) this.add(kind);
    return kind !== undefined;
  }

  #skippedKindOf(item: MapiItem): string | undefined {
    const messageClass = messageClassOf(item);
    if (/^(IPM(\.Note(\..*)?)?)?$/i.test(messageClass)) return undefined;
    const notice = kindIn(NOTICES, messageClass);
    if (notice) return this.options.outlookNotices ? undefined : notice;
    // Any program may invent a class. An item that was sent to someone is mail, whatever its class is called.
    return kindIn(NOT_MAIL, messageClass) ?? (wasSent(item) ? undefined : OTHER_KIND);
  }

  problems(file: string): Problem[] {
    return [...this.#counts].map(([kind, count]) => {
      const advice = [...NOTICES.values()].includes(kind) ? ', which --outlook-notices would import' : '';
      return { ...skipped(file, formatCount(count, kind) + advice), count };
    });
  }
}

export function convertMapiItem(item: MapiItem, file: string, mailbox: string | undefined): Item {
  return convertMail(readItem(item), readItemState(item), file, mailbox);
}

export function convertMail(
  mail: OutlookMail,
  state: ItemState,
  file: string,
  mailbox: string | undefined,
): Item {
  const raw = writeMail(mail);
  if (raw.length > LARGEST_MESSAGE) return failed(file, TOO_LARGE);
  const header = headerFacts(raw);
  const found: Item = {
    kind: 'message',
    file,
    offset: 0,
    raw,
    mailbox,
    receivedAt:
      receiptTime(NO_TIMES, [mail.receivedAt?.getTime()], undefined) ??
      receiptTime(header.times, [], undefined),
    envelope: { from: header.sender },
    ...state,
    isConverted: true,
  };
  const [first, ...more] = withAttachedMail(mail).flatMap(({ omissions }) => omissions);
  if (first === undefined) return found;
  return withWarning(
    found,
    `it was imported without ${first}${more.length > 0 ? `, and ${more.length} more` : ''}`,
  );
}

export function withWarning(item: Item, warning: string): Item {
  if (item.kind !== 'message') return item;
  return { ...item, warning: item.warning ? `${item.warning}; ${warning}` : warning };
}
