// Imports a folder of mail into a temporary data folder, and checks that every message is indexed and comes back
// byte for byte: from the store, from a bag, and through each lossless export.
// Usage: node scripts/check-folder.js FOLDER
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { importMail } from '../compiled/cask/importer.js';
import { MailFinder } from '../compiled/formats/read/walk.js';
import { openForFrontEnd } from '../compiled/cask/open-cask.js';
import { GivenConfig } from '../compiled/config/load.js';

const [folder] = process.argv.slice(2);
assert.ok(folder, 'Usage: node scripts/check-folder.js FOLDER');
const scratch = mkdtempSync(join(tmpdir(), 'mailcask-check-'));
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
/** Judged apart from the importer, so that mail which it turns down shows. */
const looksLikeMail = (file) =>
  /^\s*([\w-]+:.*\s+)*(from:|from \S+ .*\d:\d\d|subject:|received:|message-id:)/i.test(
    readFileSync(file, 'latin1').slice(0, 500),
  );

async function* messagesOf(cask) {
  for (let page = {}; page.cursor !== null; yield* page.messages)
    page = await cask.list('', { cursor: page.cursor, limit: 1000 });
}

async function hashesOf(cask) {
  const hashes = new Set();
  for await (const { id } of messagesOf(cask)) hashes.add(sha256(await cask.raw(id)));
  return hashes;
}

async function withImported(name, path, use) {
  const cask = await openForFrontEnd(
    await GivenConfig.read({ options: { data: join(scratch, name), archive: { compress: true } } }),
    { role: 'writer' },
  );
  try {
    const summary = await importMail(cask, [path]);
    await cask.indexed();
    await use(cask, summary);
  } finally {
    await cask.close();
  }
}

try {
  const expected = new Set();
  for await (const item of new MailFinder({ exclude: scratch, onProgress() {} }).items(folder)) {
    if (item.kind !== 'message') {
      const notMail =
        item.offset === 0 && /not mail|empty|own file/.test(item.reason) && !looksLikeMail(item.file);
      assert.ok(
        notMail || (item.offset > 0 && item.kind === 'skipped'),
        `${item.file} at ${item.offset} was not imported: ${item.reason}`,
      );
    } else {
      // A file of one message is its own reference. Only a container has to be read to know its messages.
      const whole = /\.eml$/i.test(item.file) && !/\.zip:/i.test(item.file);
      expected.add(sha256(whole ? readFileSync(item.file) : item.raw));
    }
  }
  assert.ok(expected.size > 0, `${folder} has no mail`);

  await withImported('data', folder, async (cask, { imported, duplicate, skipped, failed }) => {
    console.log(
      `${imported} messages imported, ${duplicate} duplicates; ${skipped + failed} files are not mail`,
    );
    assert.deepEqual(await hashesOf(cask), expected);
    assert.equal(cask.status().indexed, imported);
    for await (const { id } of messagesOf(cask)) {
      const { warnings, attachments } = await cask.get(id);
      assert.doesNotMatch(warnings.join('\n'), /^The parser /m);
      for (const attachment of attachments) {
        const hash = createHash('sha256');
        for await (const chunk of (await cask.attachment(id, attachment.id)).content) hash.update(chunk);
        assert.equal(hash.digest('hex'), attachment.sha256);
      }
    }
    await cask.archives.archiveEmails();
    assert.deepEqual(await hashesOf(cask), expected);
    console.log('All are indexed, and come back byte for byte from the store and from the bag');

    for (const format of ['json', 'jsonl', 'zip', 'maildir']) {
      const { location } = await cask.archives.exportEmails({
        format,
        output: join(scratch, `export.${format}`),
      });
      await withImported(format, location, async (copy) => assert.deepEqual(await hashesOf(copy), expected));
      console.log(`Export and import give the same hashes: ${format}`);
    }
  });
} finally {
  rmSync(scratch, { recursive: true });
}
