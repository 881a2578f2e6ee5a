/**
 * A reader of a binary format throws this for data that it cannot follow, and catches nothing else. A `RangeError` would
 * not do, because a stack overflow or a read at a wrong position is one too, and would pass for a damaged file.
 */
export class BadDataError extends Error {}
