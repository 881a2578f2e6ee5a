// The ESLint rules that keep removals inside the gate.
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';
import { removalRules } from '../../../scripts/removal-rules.js';
import { removeScratchSync } from '../../../src/base/scratch.js';
import { fileWith } from '../../support/files.js';

const eslint = new ESLint({
  overrideConfigFile: true,
  overrideConfig: [tseslint.configs.base, ...removalRules],
});
const complaintsAbout = async (code, filePath) =>
  (await eslint.lintText(code, { filePath, warnIgnored: false })).flatMap(({ messages }) => messages);

test.for([
  "import { rm } from 'node:fs/promises';",
  "import { unlinkSync as tidy } from 'fs';",
  "import fs from 'node:fs';",
  "const fs = await import('node:fs');",
  "import { renameSync } from 'node:fs';",
  'await file.truncate(0);',
  'store.removals.deleteMessages(ids);',
  'const { deleteMessages } = store.removals;',
  "sql('delete from messages WHERE key < ?');",
  'sql(`DELETE FROM pins WHERE ${condition}`);',
  'await bucket.deleteObject(key);',
  'new sdk.DeleteObjectsCommand(input);',
  'new sdk.PutObjectLegalHoldCommand(input);',
  'await setLegalHold(bucket, version, status);',
  'await client.messageDelete(range);',
  "import { writeFileSync } from 'node:fs';",
  "await open(path, 'w');",
  "import { putInPlace } from '../base/durable-files.js';",
  "import { discardUnfinishedBackup } from '../gate/spare-copies.js';",
  "import { setLegalHold as set } from '../s3/object-lock.js';",
  "await locks.setLegalHold(bucket, version, 'OFF');",
  'sql(`DELETE FROM ${table}`);',
  `sql('DELETE FROM main."messages"');`,
  "sql('INSERT OR REPLACE INTO messages VALUES (?)');",
  "sql('UPDATE pieces SET bytes = ?');",
  "store.bags.setState(1, 'removed');",
  'store.role.promote();',
  'new OpenGate(parts, () => undefined);',
])('%s is refused outside the gate', async (code) => {
  expect(await complaintsAbout(code, 'src/cask/bucket/new-file.ts')).toContainEqual(
    expect.objectContaining({ message: expect.stringContaining('for src/cask/gate/ alone') }),
  );
  expect(await complaintsAbout(code, 'src/cask/gate/new-file.ts')).toEqual([]);
});

test("nothing in the source removes mail around the gate, and the project's config has the rules", async () => {
  const results = await eslint.lintFiles('src/**/*.ts');
  const found = results.flatMap(({ filePath, messages }) =>
    messages.flatMap(({ ruleId, line }) => (ruleId === 'no-restricted-syntax' ? `${filePath}:${line}` : [])),
  );
  expect(found).toEqual([]);
  const excused = results.filter(({ suppressedMessages }) => suppressedMessages.length > 0);
  expect(excused.map(({ filePath }) => filePath.split('/src/')[1])).toEqual([
    'base/s3/upload.ts',
    'cask/store/store.ts',
  ]);
  const { rules } = await new ESLint().calculateConfigForFile('src/cask/bucket/uploader.ts');
  expect(rules['no-restricted-syntax'].length).toBe(removalRules[0].rules['no-restricted-syntax'].length);
});

test('the function that removes working files refuses any other', () => {
  for (const name of ['mail.db', 'archive', 'data', '00000001-20261221T050000Z', 'mailcask-backup'])
    expect(() => removeScratchSync(fileWith('', name))).toThrow('not a working file');
});
