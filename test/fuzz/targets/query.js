import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { viewOfCask } from '../../../compiled/cask/folder-view.js';
import { FrontEndCask } from '../../../compiled/cask/front-end-cask.js';
import { meaningOf } from '../../../compiled/cask/gate/hold-query.js';
import { importMail } from '../../../compiled/cask/importer.js';
import { openCask } from '../../../compiled/cask/open-cask.js';
import { OPERATORS } from '../../../compiled/cask/search/query/query-terms.js';
import {
  QueryError,
  assertUnambiguous,
  checkQuery,
  parseQuery,
} from '../../../compiled/cask/search/query/query.js';

const MAIL = fileURLToPath(new URL('../../fixtures/cases/messages', import.meta.url));
const NOW = Date.UTC(2026, 2, 3);
/** The parser turns away any longer query at once, so most inputs are cut to this. */
const MAX_QUERY_LENGTH = 4000;
const MAX_DEPTH = 4;

const TEXTS =
  String.raw`a e re code invoice Grüße 会議 😀 inv* *voice *a*b* * ? % _ C++ $100 !!! don't Re: [ext] a,b
  a@example.com @example.com *@example.com ann@ <a@example.com> a@b.c,d@e.f *.pdf .txt https://example.com/a INBOX
  NEAR NOT a^2 \ 'a' ${'\u0301'} ${'\u200b'} ${'\0'}`.split(/\s+/);
/** People paste these, alone or between other terms. */
const PASTED = [
  'Re: [ops] Deploy failed: disk full (node 3',
  'AW: WG: DO NOT REPLY - use -Wall on the 5" disk :)',
  '回复：会议 {{name}} | ***SPAM***',
  'Ann Lee <a@example.com>',
  '"Lee, Ann" <a@example.com>; Ludwig van Berg (Sales) [mailto:b@example.com],',
  'a@example.com, b@example.com',
  '<Order-77(1)|x@example.com>',
  'form:a@example.com',
];
/** Each pattern picks the operators that take these values. */
const VALUES = [
  [/^is$/, ['read', 'unread', 'tagged', 'archived', 'starred']],
  [/^has$/, ['attachment', 'inline', 'html', 'warnings']],
  [/^(in|label)$/, ['anywhere', 'inbox', 'sent', 'spam', 'trash', 'unread', 'a/b-c', 'inbox,spam']],
  [/^filename$/, ['*', '*.pdf', 'a*b*c', '"* *.txt"', '*.pdf,*.txt', '.txt', '?']],
  [/^(before|after)$/, ['2026', '2026/3/1', '2026-02-30', '0000-01-01', '9999-12-31T23:59:59.9-23:59']],
  [/^(older|newer)/, ['30m', '7d', '6mo', '1h30m', '0s', '99999y', '0.5d']],
  [/^(larger|smaller)$/, ['0', '1', '500KB', '1.5M', '8000T']],
];
const TOKENS = [
  ...TEXTS,
  ...PASTED,
  ...OPERATORS.map((name) => ` ${name}:`),
  ' OR ',
  ' AND ',
  ' | ',
  ' -',
  ..."{}“”„'‘’«»*|,;<>[]：",
];

function value(mutator, operator = '') {
  const [, choices = TEXTS] = VALUES.find(([names]) => names.test(operator)) ?? [];
  if (choices !== TEXTS || mutator.chance(0.7)) return mutator.pick(choices);
  const [open, close] = mutator.pick(['""', '""', '“”', "''", '‘’', '«»']);
  return open + mutator.some(TEXTS, mutator.integer(1, 3)).join(' ') + close;
}

function query(mutator, depth) {
  const operator = mutator.pick(OPERATORS);
  const list = (joint) => mutator.several(2, 3, () => query(mutator, depth + 1)).join(joint);
  const values = (joint) => mutator.several(2, 40, () => value(mutator, operator)).join(joint);
  const terms = [
    () => value(mutator),
    () => `${operator}:${value(mutator, operator)}`,
    () => mutator.pick(['', '', `${operator}:`]) + mutator.pick(PASTED),
  ];
  const groups = [
    () => list(mutator.pick([' ', ' AND ', ' OR ', ' | ', '|', ' - '])),
    () => `(${list(mutator.pick([' ', ' OR ']))})`,
    () => `{${list(' ')}}`,
    () => mutator.pick(['-', 'NOT ']) + query(mutator, depth + 1),
    () => `${operator}:(${values(' OR ')})`,
    () => `${operator}:{${values(' ')}}`,
    () => `${operator}:${values(mutator.pick([',', ';', '|']))}`,
  ];
  return mutator.pick(mutator.chance(depth / MAX_DEPTH + 0.3) ? terms : groups)();
}

function checkForUse(text, use) {
  try {
    assertUnambiguous(text, use);
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
  }
}

export default {
  inputsInTest: 2000,

  async setUp(folder) {
    const cask = await openCask({ data: folder });
    await importMail(new FrontEndCask(viewOfCask(cask)), [MAIL]);
    assert((await cask.count()) > 0, 'The cask has no mail');
    return cask;
  },

  generate(mutator) {
    const input = mutator.maybeMutate(0.4, query(mutator, 0), TOKENS);
    return mutator.chance(0.98) ? input.subarray(0, MAX_QUERY_LENGTH) : input;
  },

  async read(input, cask) {
    const text = input.toString();
    checkQuery(text);
    const tree = parseQuery(text, NOW);
    checkForUse(text, 'delete');
    checkForUse(text, 'hold');
    meaningOf({ query: text, placedAt: new Date(NOW).toISOString() }, 1);
    const { messages } = await cask.list(text, { limit: 1000 });
    assert.equal(await cask.count(text), messages.length, 'The count differs from the list');
    return tree;
  },

  isRefusal: (error) => error instanceof QueryError,
};
