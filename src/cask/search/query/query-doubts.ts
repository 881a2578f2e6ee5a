// Finds terms that parse, but that their author probably meant in another way, because the habit comes from Gmail,
// Outlook, a shell, SQL or Lucene. A search that is misread shows the wrong mail. A delete or a hold loses mail.
import { wordsOf } from '../../../base/fold.js';
import { isId } from '../../../message/ids.js';
import type { Token } from './query-scanner.js';
import { OPERATORS, type WrittenTerm } from './query-terms.js';
import { URL_START } from './query-values.js';
import {
  HINTS_FOR_WILDCARDS,
  findWildcard,
  valueKindOf,
  withoutKnownStars,
  type ValueKind,
} from './query-wildcards.js';

/**
 * A delete loses the mail that its query matches, and a hold loses the mail that its query misses. A search that has
 * found nothing only gets a hint.
 */
export type QueryUse = 'delete' | 'hold' | 'search';

interface ForeignSyntax {
  pattern: RegExp;
  kinds: readonly ValueKind[];
  /** This text gives the cause, and then says how to write the term in this language. */
  problem: string;
  /** A search finds what each reading of this syntax means, so it needs no hint. */
  isFineInSearch?: true;
}

const ALL_KINDS: readonly ValueKind[] = ['words', 'address', 'subject', 'filename', 'message-id', 'name'];
const allBut = (...kinds: ValueKind[]): ValueKind[] => ALL_KINDS.filter((kind) => !kinds.includes(kind));

const OPERATOR_NAME = `(?:${OPERATORS.join('|')})`;
const NO_NEGATION = 'this sign does not negate; put "-" before the whole term, as in -from:ann';
const NO_LIST = 'a list is read as one value; write OR between its items, as in from:(ann OR bo)';
const UNCLEAR_LIST = 'this may be one value or a list; write OR between the items, as in from:(ann OR bo)';
const NO_REGEX = 'regular expressions and escapes are not understood; write the plain text';

/** The first pattern that matches an unquoted value names its problem. */
const FOREIGN_SYNTAX: readonly ForeignSyntax[] = [
  // The Message-IDs of Outlook start with `!&!`.
  { pattern: /^(?:!(?!&!)|[\p{Pd}−¬])/u, kinds: ALL_KINDS, problem: NO_NEGATION },
  {
    pattern: /^['‘’‚`´«»‹›]/,
    kinds: ALL_KINDS,
    problem: 'this quote is never closed, or is of a kind that encloses no value',
  },
  { pattern: /^\/.*\/i?$/, kinds: ALL_KINDS, problem: NO_REGEX },
  { pattern: /^\^|\\|\[\w-\w[^\]]*\]/, kinds: ALL_KINDS, problem: NO_REGEX },
  { pattern: /\p{L}\$$|\.\+/u, kinds: ['address', 'subject', 'filename'], problem: NO_REGEX },
  {
    pattern: /\|/,
    kinds: allBut('message-id'),
    problem: UNCLEAR_LIST,
    isFineInSearch: true,
  },
  { pattern: /@.*\||^[^@]*\|[^@]*$/, kinds: ['message-id'], problem: NO_LIST },
  {
    pattern: /&&|^&|&$/,
    kinds: allBut('message-id'),
    problem: '"&" does not mean "and"; write a space between the terms',
  },
  {
    pattern: /^\$[a-z_{]/i,
    kinds: ['words', 'address', 'subject', 'filename'],
    problem: 'this looks like a variable that was not filled in; write its value',
  },
  { pattern: /[{}]/, kinds: allBut('message-id'), problem: 'these braces do not group; write (one OR two)' },
  { pattern: /[,;，；、]/, kinds: ['message-id'], problem: NO_LIST },
  { pattern: /[,;，；、]/, kinds: ['address', 'name'], problem: UNCLEAR_LIST, isFineInSearch: true },
  // A comma between digits is part of a number.
  { pattern: /;|(?<!\d),|,(?!\d)/, kinds: ['filename'], problem: UNCLEAR_LIST, isFineInSearch: true },
  { pattern: /[;,]$/, kinds: ['words', 'subject'], problem: UNCLEAR_LIST, isFineInSearch: true },
  { pattern: /;|(?<!\d),|,(?!\d)/, kinds: ['words', 'subject'], problem: NO_LIST },
  { pattern: /@.*@/, kinds: ['address'], problem: NO_LIST },
  { pattern: /^\[[^@]*$/, kinds: ['address'], problem: NO_LIST },
  {
    pattern: /^\+/,
    kinds: ['words', 'subject', 'filename'],
    problem: '"+" does not require a word; leave it out, as every term is required',
  },
  {
    pattern: /^(?:[=>:]|<(?![^<>]+@[^<>]+>$))/,
    kinds: allBut('message-id'),
    problem: 'comparisons are not understood; write operator:value, as in from:ann or larger:5MB',
  },
  {
    pattern: /^[=>:]/,
    kinds: ['message-id'],
    problem: 'comparisons are not understood; write the id right after the colon',
  },
  {
    pattern: /^[a-z_-]+(?:!?=|[<>])/i,
    kinds: ['words'],
    problem: 'this is searched for as text; write operator:value, as in from:ann or larger:5MB',
  },
  {
    pattern: new RegExp(`(?<![\\p{L}\\p{N}])${OPERATOR_NAME}[:：]|^${OPERATOR_NAME}!?=.*@`, 'iu'),
    kinds: allBut('message-id'),
    problem: 'this operator is read as text; write it as a term of its own, as in from:ann',
  },
  {
    pattern: /^~|[~^][\d.]*$/,
    kinds: allBut('filename', 'message-id'),
    problem: 'there is no fuzzy or weighted search; leave the sign out',
  },
  {
    pattern: /^me$/i,
    kinds: ['address'],
    problem: '"me" matches every name and address with these two letters; write the address',
  },
];

/** The punctuation of Chinese and Japanese counts as letters here, because no query language gives it a meaning. */
const LETTERS = String.raw`[\p{L}\p{M}\p{N}\p{Cf}\p{Emoji_Presentation}\u3001-\u303f・，！？：；（）]+`;
/**
 * These signs only separate words, as in `e-mail`, `v1.2`, `ann+news@host` and `09:30`, so nothing is lost with them.
 */
const JOINER = String.raw`(?:[-_\u2010-\u2015]+|[./'’·׳״@]|\+(?=.*@)|(?<=\d)[:,](?=\d))`;
// No character may be both a letter and a joiner, or a failing match would take exponential time.
const ONLY_WORDS = new RegExp(`^${LETTERS}(?:${JOINER}${LETTERS})*[.?!]*$`, 'u');

/** Returns why a sign between terms is in doubt. Pasted text has these signs too, where they join nothing. */
export function findDoubtAboutSign(token: Token, use: QueryUse): string | undefined {
  if (token.kind === 'value' || use === 'search') return undefined;
  const { kind, spelling } = token;
  const advice = 'or put the text in double quotes';
  if (kind === 'or' && spelling !== 'OR')
    return `"${spelling}" may be text or mean "or"; write OR, ${advice}`;
  if (kind === 'and' && spelling !== 'AND' && spelling !== '&&')
    return `"${spelling}" between terms is passed over; leave it out, ${advice}`;
  return undefined;
}

/** Returns why a term is in doubt and how to write it, or undefined if it is clear. */
export function findDoubt(
  written: WrittenTerm,
  previous: WrittenTerm | undefined,
  use: QueryUse,
): string | undefined {
  const kind = valueKindOf(written);
  if (kind === undefined) return doubtAboutTypedValue(written);
  if (kind === 'address' && /^[*@.]+$/.test(written.value) && use !== 'search')
    return 'this matches every address; write a part of one, as in from:*@example.com';
  if (written.quoted) return doubtAboutQuotedValue(written, kind, use);

  const wildcard = findWildcard(written, kind);
  if (wildcard) return wildcardProblem(wildcard, kind);
  const problem =
    doubtAboutKeyword(written) ??
    doubtAboutSigns(written, kind, use) ??
    doubtAboutSplitValue(written, previous);
  if (problem) return `${problem}. If it is meant as text, put it in double quotes`;
  if (use === 'search' && previous?.value.includes('@') && /^<.+@.+>$/.test(written.value))
    return 'this is a term of its own; if the address before it is its name, leave that out';
  if (use === 'search')
    return written.term.kind === 'substring' && kind === 'words'
      ? doubtAboutDroppedSigns(written)
      : undefined;
  if (written.itemCount > 1) return `${UNCLEAR_LIST}. If it is meant as text, put it in double quotes`;
  if (kind === 'address' && /\s/.test(written.value))
    return 'the words before this address are taken for a name, and passed over; write the address alone';
  if (kind === 'words' && /^[\p{L}_-]+:/u.test(written.value) && !URL_START.test(written.value))
    return 'this is no operator, and is read as a word; put text with a colon in double quotes';
  // Without its signs a single word matches more, and a hold that matches more loses nothing.
  const onlyHoldsMore = use === 'hold' && !written.negated && wordsOf(written.value).length === 1;
  return kind === 'words' && !onlyHoldsMore ? doubtAboutDroppedSigns(written) : undefined;
}

function wildcardProblem(wildcard: string, kind: ValueKind): string {
  return `"${wildcard}" is no wildcard here; ${HINTS_FOR_WILDCARDS[kind]}`;
}

/** Quotes make a value literal. It stays in doubt only if it has a wildcard, and a mistake about that loses mail. */
function doubtAboutQuotedValue(written: WrittenTerm, kind: ValueKind, use: QueryUse): string | undefined {
  const wildcard = findWildcard(written, kind);
  if (!wildcard) return undefined;
  // Read literally, a wildcard matches less than was meant, and its negation matches more.
  const losesMail = use === 'delete' ? written.negated : !written.negated;
  const isNeverLiteral = wildcard === '*' && kind === 'address';
  return losesMail || isNeverLiteral ? wildcardProblem(wildcard, kind) : undefined;
}

function doubtAboutTypedValue({ operator, value, quoted, term }: WrittenTerm): string | undefined {
  if (term.kind === 'thread' && !isId(term.name))
    return 'this is not the id of a thread, so no mail has it; write the threadId of a message';
  if ((operator === 'newer' || operator === 'older') && !quoted && /\dM(?![a-zA-Z])/.test(value))
    return '"M" is read as minutes; write 6mo for months, or 6m for minutes';
  return undefined;
}

function doubtAboutKeyword({ value, namesOperator }: WrittenTerm): string | undefined {
  if (namesOperator) {
    if (value !== 'NOT') return undefined;
    return '"NOT" after an operator is read as a word; put "-" before the whole term';
  }
  if (/^(?:or|and|not)$/i.test(value))
    return `"${value}" is read as a word; write ${value.toUpperCase()} in capitals`;
  if (/^(?:XOR|NOR|NEAR|AROUND|LIKE|BETWEEN|EXCEPT|TO)(?:\/\d+)?$/.test(value))
    return `"${value}" is read as a word; only OR, AND and NOT join terms`;
  return undefined;
}

function doubtAboutSigns(written: WrittenTerm, kind: ValueKind, use: QueryUse): string | undefined {
  const value = withoutKnownStars(written);
  if (URL_START.test(value) && (kind === 'words' || kind === 'subject')) return undefined;
  // Without an operator, an address keeps these signs, and then matches no address field.
  if (written.operator === undefined && kind === 'address' && /^\+(?!\d)|^[^<]*>|<[^>]*$/.test(value))
    return 'the signs around this address are read as part of it; leave them out';
  const syntax = FOREIGN_SYNTAX.find(({ pattern, kinds }) => kinds.includes(kind) && pattern.test(value));
  return use === 'search' && syntax?.isFineInSearch ? undefined : syntax?.problem;
}

/** Finds one value that the parser has cut into two terms, at a parenthesis, a quote or a space. */
function doubtAboutSplitValue(
  { operator, value, nextCharacter }: WrittenTerm,
  previous: WrittenTerm | undefined,
): string | undefined {
  if (/[("“”„]/.test(nextCharacter))
    return `the value ends at the ${nextCharacter}; put a space before a new term`;
  if (operator !== undefined || !previous) return undefined;
  const { kind } = previous.term;
  if ((kind === 'larger' || kind === 'smaller') && /^(?:[kmgt]i?b?|bytes?)$/i.test(value))
    return 'this unit is read as a word; write the size without a space, as in larger:5MB';
  if ((kind === 'before' || kind === 'after') && /^\d\d?:\d\d/.test(value))
    return 'this time is read as a word; join it to its date, as in after:2026-03-01T09:30';
  return undefined;
}

function doubtAboutDroppedSigns(written: WrittenTerm): string | undefined {
  const value = withoutKnownStars(written);
  if (URL_START.test(value) || ONLY_WORDS.test(value)) return undefined;
  // A term without letters is looked for in the subject. Only ASCII signs have a meaning in other query languages.
  if (written.term.kind !== 'words' && !/[!-~]/.test(value)) return undefined;
  return written.term.kind === 'words'
    ? `text is searched by its words, so these signs are dropped; leave them out, or write subject:"${value}"`
    : `this sign is no operator, and is looked for in the subject; if that is meant, write subject:"${value}"`;
}
