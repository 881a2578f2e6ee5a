// This file picks the one-time codes from the candidates in a message, by the words that stand around each.
import type { Bodies } from '../bodies.js';
import { findCandidates, type Candidate } from './candidates.js';
import { NEAR, gatherEvidence, readSource, type Evidence, type Source } from './evidence.js';
import { HAS_EXPIRED, OTHER_NUMBER_LABEL, STREET, UNIT, VALUE_FOLLOWS } from './vocabulary.js';

const MAX_CODES = 5;
/** A code word counts as right beside a candidate up to this distance. */
const ADJACENT = 10;
const SIX_DIGITS = /^\d{6}$/;
const POINTS = {
  nearCodeWord: 4,
  nearPurposeWord: 2,
  announced: 3,
  aloneOnLine: 3,
  sixDigits: 2,
  valueFollows: -5,
  expired: -5,
  shape: { number: 0, mixed: 0, doubtful: -1, lookAlike: -1, word: -3 },
};

/** Returns the one-time codes in a message, the likeliest first. */
export function codesIn(subject: string, bodies: Pick<Bodies, 'text' | 'htmlOnlyText'>): string[] {
  const scores = new Map<string, number>();
  for (const body of bodies.htmlOnlyText ? [bodies.text, bodies.htmlOnlyText] : [bodies.text]) {
    const source = readSource(subject, body);
    if (!mayHaveCode(source)) continue;
    for (const candidate of findCandidates(source.text)) {
      if (!source.speaksOfCodes && candidate.shape !== 'number') continue;
      const evidence = gatherEvidence(candidate, source);
      if (!isLikelyCode(candidate, evidence, source) || isOtherNumber(candidate, evidence)) continue;
      const earlierScore = scores.get(candidate.code) ?? -Infinity;
      scores.set(candidate.code, Math.max(scoreOf(candidate, evidence), earlierScore));
    }
  }
  return [...scores]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MAX_CODES)
    .map(([code]) => code);
}

/** Returns false for most ordinary mail, which spares the search for candidates. */
function mayHaveCode({ text, speaksOfCodes, actionWords }: Source): boolean {
  return speaksOfCodes || actionWords.length > 0 || /^(?:[A-Z]{1,2}-)?\d(?:[ -]*\d){5} ?$/m.test(text);
}

/** The more a candidate looks like something else, the more evidence it needs. */
function isLikelyCode(candidate: Candidate, evidence: Evidence, source: Source): boolean {
  if (candidate.shape === 'word') return isLikelyWordCode(candidate, evidence);
  if (candidate.shape === 'doubtful') return isLikelyDoubtfulCode(candidate, evidence);
  const { isNearWord, isAloneOnLine } = evidence;
  const isNearCodeWord = evidence.codeWordDistance <= NEAR;
  if (candidate.shape === 'lookAlike') return evidence.isAnnounced || (isAloneOnLine && isNearCodeWord);
  if (isNearCodeWord) return true;
  if (evidence.isInSentenceWithPurpose || evidence.isInSentenceWithAction) return true;
  if (SIX_DIGITS.test(candidate.code) && (isNearWord || isAloneOnLine)) return true;
  if (isNearWord && source.isShort && candidate.shape === 'number') return true;
  return isAloneOnLine && (source.speaksOfCodes || evidence.actionWordDistance <= NEAR);
}

function isLikelyWordCode({ code }: Candidate, evidence: Evidence): boolean {
  const { isPresented, isAloneOnLine } = evidence;
  const isSetApart = isAloneOnLine && evidence.isNearWord;
  if (/^[A-Z]{6,8}$/.test(code) && (isSetApart || followsPurposeLabel(evidence))) return true;
  if (isPresented && isAloneOnLine && /:\s*$/.test(evidence.before)) return true;
  if (!isBesideCodeWord(evidence)) return false;
  const hasSmallLetters = /[a-z]/.test(code);
  return hasSmallLetters ? isPresented && isUnpronounceable(code) : isPresented || isUnpronounceable(code);
}

function isLikelyDoubtfulCode({ code }: Candidate, evidence: Evidence): boolean {
  if (followsPurposeLabel(evidence) || (evidence.isAloneOnLine && evidence.isNearWord)) return true;
  const mayBeYear = /^\d+$/.test(code);
  return mayBeYear ? evidence.isPresented && isBesideCodeWord(evidence) : evidence.isAnnounced;
}

function isBesideCodeWord({ isAnnounced, codeWordDistance }: Evidence): boolean {
  return isAnnounced && codeWordDistance <= ADJACENT;
}

/** Returns true for the value in `Verification: 2024`. */
function followsPurposeLabel({ purposeWordDistance, before }: Evidence): boolean {
  return purposeWordDistance <= ': '.length && /: ?$/.test(before);
}

/** Returns true for letters that were more likely drawn at random than taken from a language. `xxxxx` is neither. */
function isUnpronounceable(letters: string): boolean {
  if (/(.)\1{3}/.test(letters)) return false;
  return /[^aeiouy-]{5}|^[^aeiouy]+$|q[^u-]|[jvxz][^aeiouy-]{2}/i.test(letters);
}

/** Returns true if the words around a candidate show that it is the number of an order, a phone or the like. */
function isOtherNumber(candidate: Candidate, evidence: Evidence): boolean {
  const { before, after, isAnnounced } = evidence;
  const isPartOfLongerNumber = /\d\)?[ -]$/.test(before) || /^ \d{3}/.test(after);
  const isInAddress = /, [A-Z]{2}\s+$/.test(before) || (/\d, $/.test(before) && /^ \p{Lu}/u.test(after));
  const isPostalCode = isInAddress && /^\d{5}(?:-\d{4})?$/.test(candidate.code);
  if (isPartOfLongerNumber || isPostalCode || UNIT.test(after)) return true;
  // In `Your code is 4829 for Acme Drive`, the words after the code only look like a street.
  if (!isAnnounced && (STREET.test(after) || evidence.otherCodeDistance <= ADJACENT)) return true;
  // In `The code for your order: 4829`, the order is what the code is for.
  return OTHER_NUMBER_LABEL.test(before) && !evidence.isPresented;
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
  if (SIX_DIGITS.test(code)) score += POINTS.sixDigits;
  if (VALUE_FOLLOWS.test(evidence.after)) score += POINTS.valueFollows;
  if (HAS_EXPIRED.test(evidence.after)) score += POINTS.expired;
  return score;
}
