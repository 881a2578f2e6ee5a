import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { removalRules } from './scripts/removal-rules.js';

const FRONT_ENDS = [
  'cli',
  'http',
  'smtp',
  'import',
  'web',
  'testing',
  'generate',
  'webhooks',
  'accepting',
  'imap',
  'relay',
  'mcp',
  'sink',
  'chores',
  'index',
];

const ABOVE_DATA = [...FRONT_ENDS, 'cask', 'data-folder', 'custody', 'proof', 'sync', 'gate'];

/** Imports point one way: front ends → cask → custody, proof, sync → gate → search, archive → store → message, s3 → base. */
function layer(files, forbidden, { sql = false } = {}) {
  const patterns = [
    { regex: `^(\\.\\./)+(${forbidden.join('|')})(/|\\.js$)`, message: 'Imports point towards message/.' },
  ];
  if (!sql) patterns.push({ regex: '^better-sqlite3$', message: 'SQL lives in store/ and search/.' });
  return { files, rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', 'data'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['**/*.{ts,tsx}'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  ...removalRules,
  layer(['src/base/**'], [...ABOVE_DATA, 'config', 'archive', 'search', 'store', 'message', 's3']),
  layer(['src/message/**', 'src/config/**', 'src/s3/**'], [...ABOVE_DATA, 'archive', 'search', 'store']),
  layer(['src/store/**'], [...ABOVE_DATA, 'archive', 'search'], { sql: true }),
  layer(['src/search/**'], [...ABOVE_DATA, 'archive'], { sql: true }),
  layer(['src/archive/**'], [...ABOVE_DATA, 'search']),
  layer(
    ['src/gate/**'],
    ABOVE_DATA.filter((name) => name !== 'gate'),
  ),
  layer(['src/custody/**', 'src/sync/**'], [...FRONT_ENDS, 'cask']),
  // A rebuild reads a bag that has no mbox with the importer's readers.
  layer(['src/proof/**'], [...FRONT_ENDS.filter((name) => name !== 'import'), 'cask']),
  layer(['src/{cli,http,smtp,import,testing,generate,webhooks,web,imap,relay,mcp}/**'], ['store', 'search']),
  {
    files: ['src/{cask,data-folder}.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: `^\\./(${FRONT_ENDS.join('|')})(/|\\.js$)` }] },
      ],
    },
  },
);
