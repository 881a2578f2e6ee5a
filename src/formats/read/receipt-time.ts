// Decides when a message was received. A container, such as a Maildir or an mbox, may have the exact time of delivery,
// or only the time at which it was copied or exported. The message's header tells which.
// Retention counts from the result, so a doubt is settled for the later time.

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
/** Clocks that were never set say 1970 or 1980. */
const EARLIEST_BELIEVABLE = Date.UTC(1981, 0);
/** Servers give up on a message after about five days, so a delivery is within a week of the header's times. */
const LONGEST_DELIVERY = 7 * DAY;
/** An export writes one entry of an mbox within this time of the entry before it. */
const EXPORT_STEP = MINUTE;
/** `git format-patch` writes this time into every separator. */
const GIT_SEPARATOR_TIME = Date.UTC(2001, 8, 17);

type Time = number | null | undefined;

export interface HeaderTimes {
  /** These are the times of the Received fields, from the topmost down. */
  received: readonly number[];
  date: number | null;
}

/** A time without a zone may be up to a day ahead. */
function isBelievable(time: Time): time is number {
  return typeof time === 'number' && time >= EARLIEST_BELIEVABLE && time <= Date.now() + DAY;
}

const agree = (one: number, other: number): boolean => Math.abs(one - other) <= LONGEST_DELIVERY;

const isLongBefore = (time: number, other: number | undefined): boolean =>
  other !== undefined && time < other - LONGEST_DELIVERY;

/** Returns the time of the last delivery that the header records. */
function deliveryTime({ received, date }: HeaderTimes): number | undefined {
  const times = received.filter(isBelievable);
  const [topmost] = times;
  const isBeforeSending = topmost !== undefined && isBelievable(date) && topmost < date - LONGEST_DELIVERY;
  // If another server confirms the Date, the last server's clock was behind.
  return isBeforeSending ? (times.find((time) => agree(time, date)) ?? topmost) : topmost;
}

/**
 * Returns the time that the header gives. A server adds a Received field to what it delivers, so the Date counts
 * mainly for mail that the mailbox's owner wrote.
 */
function headerTime(header: HeaderTimes): number | undefined {
  return [deliveryTime(header), header.date].find(isBelievable);
}

/**
 * Returns the time of receipt, or undefined if nothing believable is known. `recorded` has what the container gives
 * as the time of delivery, the best first. `fileTime` is the last resort.
 */
export function receiptTime(
  header: HeaderTimes,
  recorded: readonly Time[],
  fileTime: Time,
): number | undefined {
  const candidates = recorded.filter(isBelievable);
  const delivered = deliveryTime(header);
  // Some exports take their time from the Date, so a Date before the delivery confirms nothing.
  const stated = [delivered, header.date].filter(isBelievable).filter((time) => time >= (delivered ?? time));
  const confirmed = candidates.find((time) => stated.some((other) => agree(time, other)));
  if (confirmed !== undefined) return confirmed;
  // A copy is later than the message. So a Date after the container's time is wrong, unless a server bears it out.
  const [best] = candidates;
  const isDateTooLate = delivered === undefined && best !== undefined && best < (header.date ?? 0);
  return isDateTooLate ? best : [headerTime(header), best, fileTime].find(isBelievable);
}

/** This is what an entry of an mbox says about its time. */
export interface EntryTimes {
  header: HeaderTimes;
  separatorTime: number;
  /**
   * The separator's sender is `thunderbird` for a dash, `none` for another placeholder, `header` for an address that
   * the header has too, and `envelope` for one that only the receiving server can have known.
   */
  sender: 'thunderbird' | 'none' | 'header' | 'envelope';
}

/**
 * Dates the entries of one mbox, in their order. Mailcask's own mbox looks like any other, and its separators are
 * exact whatever the messages say. So a separator is questioned only where there are signs of a copy.
 */
export class MboxDating {
  #previous: EntryTimes | undefined;
  #wasInExportRun = false;
  /** The program that wrote the mbox puts this time into separators when it has none. */
  #placeholderTime: number | undefined;

  constructor(private readonly fileTime: Time) {}

  receiptTime(entry: EntryTimes, next?: EntryTimes): number | undefined {
    const { header, separatorTime, sender } = entry;
    const isInRun = this.#isInExportRun(entry, next);
    if (this.#showsPlaceholder(entry, next)) this.#placeholderTime = separatorTime;
    this.#previous = entry;
    this.#wasInExportRun = isInRun;
    const isPlaceholder = separatorTime === GIT_SEPARATOR_TIME || separatorTime === this.#placeholderTime;
    if (isPlaceholder) return receiptTime(header, [], this.fileTime);

    const delivered = deliveryTime(header);
    const mayBeOfCopy = {
      thunderbird: true,
      none: isInRun || delivered !== undefined,
      header: delivered !== undefined && (isInRun || separatorTime < delivered),
      envelope: isLongBefore(separatorTime, delivered),
    }[sender];
    if (!mayBeOfCopy && isBelievable(separatorTime)) return separatorTime;
    return receiptTime(header, [separatorTime], this.fileTime);
  }

  /** Returns whether the entry shares its separator's time with a neighbour, and both messages are of later times. */
  #showsPlaceholder(entry: EntryTimes, next: EntryTimes | undefined): boolean {
    const isTooEarly = ({ separatorTime, header }: EntryTimes): boolean =>
      isLongBefore(separatorTime, headerTime(header));
    if (!isTooEarly(entry)) return false;
    return [this.#previous, next].some(
      (other) =>
        other?.separatorTime === entry.separatorTime &&
        isTooEarly(other) &&
        headerTime(other.header) !== headerTime(entry.header),
    );
  }

  /** Returns whether the entry was written together with a neighbour whose message is of another time. */
  #isInExportRun(entry: EntryTimes, next: EntryTimes | undefined): boolean {
    const isWrittenTogether = (other: EntryTimes | undefined): other is EntryTimes =>
      other !== undefined && Math.abs(other.separatorTime - entry.separatorTime) <= EXPORT_STEP;
    if (this.#wasInExportRun && isWrittenTogether(this.#previous)) return true;
    return [this.#previous, next]
      .filter(isWrittenTogether)
      .some((other) => headerTime(other.header) !== headerTime(entry.header));
  }
}
