import { expect, test } from 'vitest';
import { fileWith } from '../../support/files.js';
import { itemsUnder } from '../../support/found-mail.js';
import { mail } from '../../support/sink.js';

test.for([
  ['JSONL after a comment', `# Exported today\n{"raw":"${btoa(mail('a'))}"}\n`, /first line is not JSON/],
  [
    'an mbox with a no-break space',
    `From\u00a0a@example.com Tue Mar  3 10:00:00 2026\n${mail('a')}`,
    /"From " line/,
  ],
])('%s fails with the cause', async ([, content, reason]) => {
  expect(await itemsUnder(fileWith(content))).toMatchObject([
    { kind: 'failed', reason: expect.stringMatching(reason) },
  ]);
});
