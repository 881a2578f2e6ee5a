// Reports the bags that are missing from a chain. An unsigned bag may rightly be gone, as it is removed altogether
// once all its mail is deleted.
import type { BagSource } from '../../../bag/bag-listing.js';
import type { LostBags } from '../../archive/lost-bags.js';
import { isEmptiedOrRemoved, type ChainLedger } from '../../store/bag-ledger.js';
import type { Findings } from './verification.js';

export interface GapOptions {
  source: BagSource;
  /** The records of mail.db that the bags are compared with, if there are any. */
  ledger: ChainLedger | undefined;
  findings: Findings;
  /** The bags that an operator has given up. What is wrong with one of them is a warning, and not a problem. */
  lost?: LostBags | undefined;
}

/** A run of numbers that have no bag. It is empty if `first` is greater than `last`. */
export interface Gap {
  first: number;
  last: number;
  /** This says whether `last` is the number of the last bag of the whole chain. */
  endsChain: boolean;
}

export class ChainGaps {
  constructor(private readonly options: GapOptions) {}

  /** Reports the bags of a gap. `signedSince` is the number from which the bags of the chain are signed. */
  report(gap: Gap, signedSince: number): void {
    const lastRecorded = Math.min(gap.last, this.options.ledger?.last()?.sequence ?? 0);
    for (let sequence = gap.first; sequence <= lastRecorded; sequence++) {
      const isLastBag = gap.endsChain && sequence === gap.last;
      this.#reportRecorded(sequence, isLastBag, signedSince);
    }
    this.#reportUnrecorded(Math.max(gap.first, lastRecorded + 1), gap.last, signedSince);
  }

  /** Returns whether the chain's bag with this number was given up, and warns of it if so. */
  warnIfGivenUp(sequence: number): boolean {
    const isGivenUp = this.options.lost?.explainsGapAt(sequence) === true;
    if (isGivenUp) this.warnOfLoss(sequence);
    return isGivenUp;
  }

  warnOfLoss(sequence: number): void {
    this.options.findings.warn(
      `Bag ${sequence} is missing or damaged, and was given up; the audit log says by whom and why.`,
    );
  }

  /** Reports one missing bag whose number the ledger has reached. */
  #reportRecorded(sequence: number, isLastBag: boolean, signedSince: number): void {
    const { source, ledger, findings } = this.options;
    if (this.warnIfGivenUp(sequence)) return;
    const record = ledger?.get(sequence);
    const shouldBeThere = record
      ? !isEmptiedOrRemoved(record) || record.keepsTagFiles
      : sequence >= signedSince;
    if (!shouldBeThere) return;
    const which = isLastBag ? `the last bag, ${sequence},` : `bag ${sequence}`;
    findings.add('MISSING', source.nameInReports(record?.path ?? null), `${which} is missing`);
  }

  /** Reports, as one finding, the missing bags that lie beyond the end of the ledger. */
  #reportUnrecorded(first: number, last: number, signedSince: number): void {
    const { source, findings } = this.options;
    let from = first;
    while (from <= last && this.warnIfGivenUp(from)) from++;
    if (from > last) return;
    const which = from === last ? `bag ${last} is` : `bags ${from} to ${last} are`;
    if (last >= signedSince) findings.add('MISSING', source.nameInReports(null), `${which} missing`);
    else findings.warn(`The unsigned ${which} not there, as happens when all mail in a bag is deleted.`);
  }
}
