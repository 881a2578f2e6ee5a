// What a verification has seen so far, in the folder and in the bucket.
import type { Link } from './chain.js';
import type { Verification } from './verification.js';

export class Tally {
  bags = 0;
  messages = 0;
  coldBags = 0;
  /** The last bag of the folder's own chain that has been checked. */
  head: Verification['head'] = null;
  /** The keys that have signed a bag, in PEM. */
  readonly signers = new Set<string>();
  /** The head that the user gave, for as long as it is still being looked for. */
  soughtHead: string | undefined;

  constructor(givenHead: string | undefined) {
    this.soughtHead = givenHead?.toLowerCase();
  }

  count({ bag, isExpired, isCold }: Link): void {
    this.bags++;
    if (isCold) this.coldBags++;
    // The messages of a cold bag were not checked.
    if (!isExpired && !isCold) this.messages += bag.info.count;
    if (this.soughtHead === bag.tagManifestSha256) this.soughtHead = undefined;
  }
}
