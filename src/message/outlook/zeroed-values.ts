// A .msg has no checksums. A failed disk or an interrupted copy mostly leaves whole sectors of zeros, and this file finds
// those where no intact message has them. An attached file may hold any bytes, so nothing can be said about it.
import { BODY_IDS, type ValueSource } from '../documents/mapi-values.js';
import { MINI_SECTOR_SIZE } from './compound-file.js';

const SUBJECT_ID = 0x0037;
const TRANSPORT_HEADER_ID = 0x007d;
const TEXT_IDS = [SUBJECT_ID, TRANSPORT_HEADER_ID, ...BODY_IDS.text, ...BODY_IDS.html];
const ZEROED_SECTOR = Buffer.alloc(MINI_SECTOR_SIZE);

/** `fixedValues` is the stream that lists the message's properties. Each entry in it starts with a type that is not zero. */
export function hasZeroedValues(fixedValues: Buffer, values: ValueSource): boolean {
  return (
    fixedValues.includes(ZEROED_SECTOR) ||
    TEXT_IDS.some((id) => values.get(id)?.bytes.includes(ZEROED_SECTOR))
  );
}
