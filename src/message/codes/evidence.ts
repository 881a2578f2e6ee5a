// This file finds the words about codes in a text, and describes how a candidate stands to them.
import type { Span } from './candidates.js';
import { withPlainCodes } from './code-text.js';
import {
  ACTION_WORD,
  CODE_WORD,
  NAMES_VALUE,
  OTHER_CODE,
  PRESENTS_VALUE,
  PURPOSE_WORD,
} from './vocabulary.js';

const SEARCHED_LENGTH = { subject: 500, text: 20_000 };
/** A word counts as near a candidate up to this distance, in characters. */
export const NEAR = 120;
/** A code follows its word more often than it precedes it, so the distance to a later word counts this many times. */
const LATER_WORD_FACTOR = 3;
/** This many characters on each side of a candidate are examined. */
const CONTEXT_LENGTH = 40;
/** Mail that only brings a code seldom has more characters than this. */
const SHORT_TEXT = 1000;
/** A code that has a line to itself may stand in brackets or quotes, or between arrows. */
const LINE_START = /(?:^|\n)(?: |(?:[["“«「【]|>>+) ?)?$/;
const LINE_END = /^ ?(?:[\]"”»」】]|<<+)?(?:\n|$)/;
const SENTENCE_END = /[.!?]\s|[。\n]/;

/** Holds a text, and where the words about codes stand in it. */
export interface Source {
  text: string;
  codeWords: Span[];
  purposeWords: Span[];
  /** These are looked for only in a short text. */
  actionWords: Span[];
  otherCodes: Span[];
  /** This is true if the text has a code word or a purpose word. */
  speaksOfCodes: boolean;
  isShort: boolean;
}

/** Holds what speaks for and against a candidate. */
export interface Evidence {
  codeWordDistance: number;
  purposeWordDistance: number;
  actionWordDistance: number;
  /** This is the distance from earlier words such as `postal code`. */
  otherCodeDistance: number;
  /** A code word or a purpose word is near it. */
  isNearWord: boolean;
  /** Its sentence calls it a code, as in `The code for your order is 4829` or `4829 is your code`. */
  isAnnounced: boolean;
  /** It is announced, and follows a colon or a word such as `is`. */
  isPresented: boolean;
  isAloneOnLine: boolean;
  isInSentenceWithPurpose: boolean;
  isInSentenceWithAction: boolean;
  before: string;
  after: string;
}

/** Holds the nearest word on each side of a candidate. */
interface Neighbours {
  earlier: Span | undefined;
  later: Span | undefined;
}

export function readSource(subject: string, body: string): Source {
  const text = withPlainCodes(
    `${subject.slice(0, SEARCHED_LENGTH.subject)}\n\n${body.slice(0, SEARCHED_LENGTH.text)}`,
  );
  const allCodeWords = spansOf(CODE_WORD, text);
  const otherCodes = allCodeWords.length > 0 ? spansOf(OTHER_CODE, text) : [];
  const codeWords = allCodeWords.filter((word) => !startsInside(word, otherCodes));
  const purposeWords = spansOf(PURPOSE_WORD, text);
  const isShort = text.length <= SHORT_TEXT;
  return {
    text,
    codeWords,
    purposeWords,
    actionWords: isShort && /\d\d/.test(text) ? spansOf(ACTION_WORD, text) : [],
    otherCodes,
    speaksOfCodes: codeWords.length + purposeWords.length > 0,
    isShort,
  };
}

function spansOf(pattern: RegExp, text: string): Span[] {
  return Array.from(text.matchAll(pattern), (match) => ({
    start: match.index,
    end: match.index + match[0].length,
  }));
}

function startsInside({ start }: Span, spans: readonly Span[]): boolean {
  const span = spans[countLeading(spans, ({ end }) => end <= start)];
  return span !== undefined && span.start <= start;
}

export function gatherEvidence(candidate: Span, source: Source): Evidence {
  const { text } = source;
  const before = text.slice(Math.max(0, candidate.start - CONTEXT_LENGTH), candidate.start);
  const after = text.slice(candidate.end, candidate.end + CONTEXT_LENGTH);
  const codeWords = neighboursOf(candidate, source.codeWords);
  const purposeWords = neighboursOf(candidate, source.purposeWords);
  const actionWords = neighboursOf(candidate, source.actionWords);
  const otherCode = neighboursOf(candidate, source.otherCodes).earlier;
  const codeWordDistance = distanceToNearest(candidate, codeWords);
  const purposeWordDistance = distanceToNearest(candidate, purposeWords);
  const isAnnounced = isAnnouncedBy(codeWords, candidate, text);
  return {
    codeWordDistance,
    purposeWordDistance,
    actionWordDistance: distanceToNearest(candidate, actionWords),
    otherCodeDistance: otherCode ? candidate.start - otherCode.end : Infinity,
    isNearWord: Math.min(codeWordDistance, purposeWordDistance) <= NEAR,
    isAnnounced,
    isPresented: isAnnounced && PRESENTS_VALUE.test(before),
    isAloneOnLine: LINE_START.test(before) && LINE_END.test(after),
    isInSentenceWithPurpose: isInSentenceWith(purposeWords, candidate, text),
    isInSentenceWithAction: isInSentenceWith(actionWords, candidate, text),
    before,
    after,
  };
}

function neighboursOf({ start, end }: Span, words: readonly Span[]): Neighbours {
  return {
    earlier: words[countLeading(words, (word) => word.end <= start) - 1],
    later: words[countLeading(words, (word) => word.start < end)],
  };
}

/** Counts the spans that pass a test, which must all come first. It bisects, as a text may have thousands of them. */
function countLeading(spans: readonly Span[], passes: (span: Span) => boolean): number {
  let low = 0;
  let high = spans.length;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    const span = spans[middle];
    if (span && passes(span)) low = middle + 1;
    else high = middle;
  }
  return low;
}

function distanceToNearest({ start, end }: Span, { earlier, later }: Neighbours): number {
  return Math.min(
    earlier ? start - earlier.end : Infinity,
    later ? LATER_WORD_FACTOR * (later.start - end) : Infinity,
  );
}

function isAnnouncedBy({ earlier, later }: Neighbours, { start, end }: Span, text: string): boolean {
  if (earlier && start - earlier.end <= NEAR) {
    const between = text.slice(earlier.end, start);
    if (/^[ "'“«「【[(]*$/.test(between)) return true;
    if (PRESENTS_VALUE.test(between) && !SENTENCE_END.test(between.trimEnd())) return true;
  }
  if (!later || !isShortStretchOfSentence(text, end, later.start)) return false;
  return NAMES_VALUE.test(text.slice(end, end + CONTEXT_LENGTH));
}

function isInSentenceWith({ earlier, later }: Neighbours, { start, end }: Span, text: string): boolean {
  if (earlier && isShortStretchOfSentence(text, earlier.end, start)) return true;
  return later !== undefined && isShortStretchOfSentence(text, end, later.start);
}

function isShortStretchOfSentence(text: string, from: number, to: number): boolean {
  return to - from <= CONTEXT_LENGTH && !SENTENCE_END.test(text.slice(from, to));
}
