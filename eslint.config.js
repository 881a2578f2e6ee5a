import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const FRONT_ENDS = [
  'cli',
  'http',
  'smtp',
  'import',
  'web',
  'testing',
  'generate',
  'webhooks',
  'sink',
  'index',
];

/** Imports point one way: front ends → cask → search, archive → store → message → base. */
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
  layer(['src/base/**'], [...FRONT_ENDS, 'cask', 'config', 'archive', 'search', 'store', 'message']),
  layer(['src/message/**', 'src/config/**'], [...FRONT_ENDS, 'cask', 'archive', 'search', 'store']),
  layer(['src/store/**'], [...FRONT_ENDS, 'cask', 'archive', 'search'], { sql: true }),
  layer(['src/search/**'], [...FRONT_ENDS, 'cask', 'archive'], { sql: true }),
  layer(['src/archive/**'], [...FRONT_ENDS, 'cask', 'search']),
  layer(['src/{cli,http,smtp,import,testing,generate,webhooks,web}/**'], ['store', 'search']),
  {
    files: ['src/cask.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: `^\\./(${FRONT_ENDS.join('|')})(/|\\.js$)` }] },
      ],
    },
  },
);
