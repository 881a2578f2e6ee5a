// This file picks the one-time codes from the candidates in a message, by the words that stand around each.
import type { Bodies } from '../bodies.js';
import { findCandidates, type Candidate, type Span } from './candidates.js';
import { withPlainCodes } from './code-text.js';
import {
  ACTION_WORD,
  CODE_WORD,
  HAS_EXPIRED,
  NAMES_VALUE,
  OTHER_CODE,
  OTHER_NUMBER_LABEL,
  PRESENTS_VALUE,
  PURPOSE_WORD,
  UNIT_OR_STREET,
  VALUE_FOLLOWS,
} from './vocabulary.js';

const SEARCHED_LENGTH = { subject: 500, text: 20_000 };
const MAX_CODES = 5;
/** A word counts as near a candidate up to this distance, in characters. */
const NEAR = 120;
/** A code word counts as right beside a candidate up to this distance. */
const ADJACENT = 10;
/** A code follows its word more often than it precedes it, so the distance to a later word counts this many times. */
const LATER_WORD_FACTOR = 3;
/** This many characters on each side of a candidate are examined. */
const CONTEXT_LENGTH = 40;
/** Mail that only brings a code seldom has more characters than this. */
const SHORT_TEXT = 1000;
const POINTS = {
  nearCodeWord: 4,
  nearPurposeWord: 2,
  announced: 3,
  aloneOnLine: 3,
  sixDigits: 2,
  valueFollows: -5,
  expired: -5,
  shape: { number: 0, mixed: 0, doubtful: -1, word: -3 },
};
const SENTENCE_END = /[.!?]\s|[。\n]/;

/** Holds a text, and where the words about codes stand in it. */
interface Source {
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
interface Evidence {
  codeWordDistance: number;
  purposeWordDistance: number;
  /** Its sentence calls it a code, as in `The code for your order is 4829` or `4829 is your code`. */
  isAnnounced: boolean;
  isAloneOnLine: boolean;
  isInSentenceWithPurpose: boolean;
  isInSentenceWithAction: boolean;
  before: string;
  after: string;
}

/** Returns the one-time codes in a message, the likeliest first. */
export function codesIn(subject: string, bodies: Pick<Bodies, 'text' | 'htmlOnlyText'>): string[] {
  const scores = new Map<string, number>();
  for (const body of bodies.htmlOnlyText ? [bodies.text, bodies.htmlOnlyText] : [bodies.text]) {
    const source = readSource(subject, body);
    if (!mayHaveCode(source)) continue;
    for (const candidate of findCandidates(source.text)) {
      if (!source.speaksOfCodes && candidate.shape !== 'number') continue;
      const evidence = gatherEvidence(candidate, source);
      if (!isLikelyCode(candidate, evidence, source) || isOtherNumber(candidate, evidence, source)) continue;
      const earlierScore = scores.get(candidate.code) ?? -Infinity;
      scores.set(candidate.code, Math.max(scoreOf(candidate, evidence), earlierScore));
    }
  }
  return [...scores]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MAX_CODES)
    .map(([code]) => code);
}

function readSource(subject: string, body: string): Source {
  const text = withPlainCodes(
    `${subject.slice(0, SEARCHED_LENGTH.subject)}\n\n${body.slice(0, SEARCHED_LENGTH.text)}`,
  );
  const allCodeWords = spansOf(CODE_WORD, text);
  const otherCodes = allCodeWords.length > 0 ? spansOf(OTHER_CODE, text) : [];
  const codeWords = allCodeWords.filter(
    (word) => !otherCodes.some(({ start, end }) => start <= word.start && word.start < end),
  );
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

/** Returns false for most ordinary mail, which spares the search for candidates. */
function mayHaveCode({ text, speaksOfCodes, actionWords }: Source): boolean {
  return speaksOfCodes || actionWords.length > 0 || /^\d(?:[ -]*\d){5} ?$/m.test(text);
}

function spansOf(pattern: RegExp, text: string): Span[] {
  return Array.from(text.matchAll(pattern), (match) => ({
    start: match.index,
    end: match.index + match[0].length,
  }));
}

function gatherEvidence(candidate: Candidate, source: Source): Evidence {
  const before = source.text.slice(Math.max(0, candidate.start - CONTEXT_LENGTH), candidate.start);
  const after = source.text.slice(candidate.end, candidate.end + CONTEXT_LENGTH);
  return {
    codeWordDistance: distanceToNearest(candidate, source.codeWords),
    purposeWordDistance: distanceToNearest(candidate, source.purposeWords),
    isAnnounced: isAnnounced(candidate, source, after),
    isAloneOnLine: /(?:^|\n) ?$/.test(before) && /^ ?(?:\n|$)/.test(after),
    isInSentenceWithPurpose: isInSentenceWith(source.purposeWords, candidate, source.text),
    isInSentenceWithAction: isInSentenceWith(source.actionWords, candidate, source.text),
    before,
    after,
  };
}

function isAnnounced({ start, end }: Span, { text, codeWords }: Source, after: string): boolean {
  const earlierWord = codeWords.findLast((word) => word.end <= start);
  if (earlierWord && start - earlierWord.end <= NEAR) {
    const between = text.slice(earlierWord.end, start);
    if (/^[ "'“«「【[(]*$/.test(between)) return true;
    if (PRESENTS_VALUE.test(between) && !SENTENCE_END.test(between.trimEnd())) return true;
  }
  if (!NAMES_VALUE.test(after)) return false;
  const laterWord = codeWords.find((word) => word.start >= end);
  if (!laterWord || laterWord.start - end > CONTEXT_LENGTH) return false;
  return !SENTENCE_END.test(text.slice(end, laterWord.start));
}

function isInSentenceWith(words: readonly Span[], { start, end }: Span, text: string): boolean {
  return words.some((word) => {
    const [from, to] = word.end <= start ? [word.end, start] : [end, word.start];
    return from <= to && to - from <= CONTEXT_LENGTH && !SENTENCE_END.test(text.slice(from, to));
  });
}

function distanceToNearest({ start, end }: Span, words: readonly Span[]): number {
  let nearest = Infinity;
  for (const word of words) {
    if (word.end <= start) nearest = Math.min(nearest, start - word.end);
    else if (word.start >= end) return Math.min(nearest, LATER_WORD_FACTOR * (word.start - end));
  }
  return nearest;
}

/** The more a candidate looks like something else, the more evidence it needs. */
function isLikelyCode(candidate: Candidate, evidence: Evidence, source: Source): boolean {
  const { code, shape } = candidate;
  const { codeWordDistance, purposeWordDistance, isAnnounced, isAloneOnLine, before } = evidence;
  const isNear = Math.min(codeWordDistance, purposeWordDistance) <= NEAR;
  const isPresented = isAnnounced && PRESENTS_VALUE.test(before);
  const isBesideCodeWord = isAnnounced && codeWordDistance <= ADJACENT;
  if (shape === 'word') {
    if (/^[A-Z]{6,8}$/.test(code) && isAloneOnLine && isNear) return true;
    if (isPresented && isAloneOnLine && /:\s*$/.test(before)) return true;
    if (!/[a-z]/.test(code)) return isBesideCodeWord && (isPresented || isUnpronounceable(code));
    return isBesideCodeWord && isPresented && isUnpronounceable(code);
  }
  if (shape === 'doubtful') {
    if (purposeWordDistance <= ': '.length && /: ?$/.test(before)) return true;
    const mayBeYear = /^\d+$/.test(code);
    return (isAloneOnLine && isNear) || (mayBeYear ? isPresented && isBesideCodeWord : isAnnounced);
  }
  if (codeWordDistance <= NEAR || evidence.isInSentenceWithPurpose) return true;
  if (/^\d{6}$/.test(code) && (isNear || isAloneOnLine)) return true;
  if (evidence.isInSentenceWithAction || (isNear && source.isShort && shape === 'number')) return true;
  return isAloneOnLine && (source.speaksOfCodes || distanceToNearest(candidate, source.actionWords) <= NEAR);
}

/** Returns true for letters that were more likely drawn at random than taken from a language. `xxxxx` is neither. */
function isUnpronounceable(letters: string): boolean {
  if (/(.)\1{3}/.test(letters)) return false;
  return /[^aeiouy-]{5}|^[^aeiouy]+$|q[^u-]|[jvxz][^aeiouy-]{2}/i.test(letters);
}

/** Returns true if the words around a candidate show that it is the number of an order, a phone or the like. */
function isOtherNumber(candidate: Candidate, evidence: Evidence, source: Source): boolean {
  const { before, after, isAnnounced } = evidence;
  const isPartOfLongerNumber = /\d\)?[ -]$/.test(before) || /^ \d{3}/.test(after);
  const isInAddress = /, [A-Z]{2} $/.test(before) || (/\d, $/.test(before) && /^ \p{Lu}/u.test(after));
  const isPostalCode = isInAddress && /^\d{5}(?:-\d{4})?$/.test(candidate.code);
  if (isPartOfLongerNumber || isPostalCode || UNIT_OR_STREET.test(after)) return true;
  const otherCode = source.otherCodes.findLast(({ end }) => end <= candidate.start);
  if (otherCode && candidate.start - otherCode.end <= ADJACENT && !isAnnounced) return true;
  // In `The code for your order: 4829`, the order is what the code is for.
  return OTHER_NUMBER_LABEL.test(before) && !(isAnnounced && PRESENTS_VALUE.test(before));
}

function scoreOf({ code, shape }: Candidate, evidence: Evidence): number {
  const nearness = (distance: number): number => Math.max(0, 1 - distance / NEAR);
  let score = Math.max(
    nearness(evidence.codeWordDistance) * POINTS.nearCodeWord,
    nearness(evidence.purposeWordDistance) * POINTS.nearPurposeWord,
  );
  score += POINTS.shape[shape];
  if (evidence.isAnnounced) score += POINTS.announced;
  if (evidence.isAloneOnLine) score += POINTS.aloneOnLine;
  if (/^\d{6}$/.test(code)) score += POINTS.sixDigits;
  if (VALUE_FOLLOWS.test(evidence.after)) score += POINTS.valueFollows;
  if (HAS_EXPIRED.test(evidence.after)) score += POINTS.expired;
  return score;
}
