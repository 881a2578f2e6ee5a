import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { layerRule } from './scripts/layer-rule.js';
import { removalRules } from './scripts/removal-rules.js';

export default defineConfig(
  { ignores: ['compiled', 'dist', 'data'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['examples/jest.test.cjs'], languageOptions: { globals: globals.jest } },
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
  layerRule,
  // The inbox is compiled with Node's types only so that it can share the types of the API.
  {
    files: ['src/web/**'],
    rules: { 'no-restricted-globals': ['error', 'process', 'Buffer', 'setImmediate'] },
  },
);
