import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readFileSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { importMail } from '../../src/cask/importer.js';
import { caskWith, scratch, sinkWith } from '../support/sink.js';
import { idIn } from '../support/smtp-client.js';

const CASES = 'test/fixtures/cases';
const expected = JSON.parse(readFileSync(`${CASES}/expected.json`, 'utf8'));

const finds = async (cask, query) => (await cask.list(query)).messages.length > 0;

const CHECKS = {
  subject: (message, value) => expect(message.subject).toBe(value),
  date: (message, value) => expect(message.date).toBe(value),
  fromAddress: (message, value) => expect(message.from.address).toBe(value),
  textIncludes: (message, value) => expect(message.text).toContain(value),
  htmlIncludes: (message, value) => expect(message.html).toContain(value),
  warns: (message, value) => expect(message.warnings.length > 0).toBe(value),
  attachmentSha256: (message, value) =>
    expect(message.attachments.map(({ sha256 }) => sha256)).toEqual(value),
  attachmentNames: (message, value) =>
    expect(message.attachments.map(({ filename }) => filename)).toEqual(value),
  links: (message, value) => expect(message.links.map(({ href }) => href)).toEqual(value),
  firstCode: (message, value) => expect(message.codes[0]).toBe(value),
  firstCodeMatches: (message, value) => expect(message.codes[0]).toMatch(new RegExp(value)),
  fromNameMatches: (message, value) => expect(message.from.name).toMatch(new RegExp(value)),
  textMatches: (message, value) => expect(message.text).toMatch(new RegExp(value)),
  textExcludes: (message, texts) => expect(texts.filter((text) => message.text.includes(text))).toEqual([]),
  attachmentNameMatches: (message, value) =>
    expect(message.attachments.map(({ filename }) => filename)).toContainEqual(expect.stringMatching(value)),
  async attachmentsInclude(message, hashes, cask) {
    for (const [name, sha256] of Object.entries(hashes)) {
      const attachment = message.attachments.find(({ filename }) => filename === name);
      expect(attachment, name).toMatchObject({ sha256 });
      const hash = createHash('sha256');
      for await (const chunk of (await cask.attachment(message.id, attachment.id)).content)
        hash.update(chunk);
      expect(hash.digest('hex')).toBe(sha256);
    }
  },
  async finds(_, queries, cask) {
    for (const query of queries) expect(await finds(cask, query), query).toBe(true);
  },
  async misses(_, queries, cask) {
    for (const query of queries) expect(await finds(cask, query), query).toBe(false);
  },
};

const MESSAGES = ['messages', 'reading'].flatMap((folder) =>
  Object.entries(expected[folder]).map(([name, values]) => [`${folder}/${name}`, values]),
);

test.for(MESSAGES)('%s reads right, and is one message over SMTP and by import', async ([name, values]) => {
  const [sink, path] = [await sinkWith(), `${CASES}/${name}`];
  const id = idIn(await (await sink.client()).send(readFileSync(path)));
  const message = await sink.cask.get(id);
  for (const [key, value] of Object.entries(values)) await CHECKS[key](message, value, sink.cask);
  expect(await importMail(sink.cask, [path])).toMatchObject({ imported: 0, duplicate: 1, failed: 0 });
});

test.for(Object.entries(expected.mailboxes))('%s imports right', async ([name, values]) => {
  const cask = await caskWith();
  await importMail(cask, [`${CASES}/mailboxes/${name}`]);
  const messages = (await cask.list()).messages.reverse();
  expect(messages.map(({ subject }) => subject)).toEqual(values.subjects);
  expect(await cask.get(messages[0].id)).toMatchObject({
    text: expect.stringContaining(values.firstTextIncludes),
    receivedAt: values.firstReceivedAt,
    tags: values.firstTags ?? [],
  });
});

const idsFound = async (cask, query) => (await cask.list(query)).messages.map(({ id }) => id);

const SOURCE_CHECKS = {
  ...CHECKS,
  read: (message, value) => expect(message.read).toBe(value),
  tags: (message, value) => expect(message.tags.toSorted()).toEqual(value.toSorted()),
  receivedOn: (message, value) => expect(message.receivedAt.slice(0, 10)).toBe(value),
  mailboxEndsWith: (message, value) => expect(message.mailbox.split('/').slice(-value.length)).toEqual(value),
  thread(message, value, _, messages) {
    const thread = messages.filter(({ threadId }) => threadId === message.threadId);
    expect(thread.map(({ messageId }) => messageId).sort()).toEqual(value.toSorted());
  },
  async finds(message, queries, cask) {
    for (const query of queries) expect(await idsFound(cask, query), query).toContain(message.id);
  },
  async misses(message, queries, cask) {
    for (const query of queries) expect(await idsFound(cask, query), query).not.toContain(message.id);
  },
};

/** Copies a source, which renews its files' times, and adds the empty folders of a Maildir, which git does not keep. */
function copyOfSource(name) {
  const copy = join(scratch(), name);
  cpSync(`${CASES}/sources/${name}`, copy, { recursive: true });
  const paths = statSync(copy).isDirectory() ? readdirSync(copy, { recursive: true }) : [];
  for (const cur of paths.filter((path) => basename(path) === 'cur')) {
    for (const folder of ['new', 'tmp']) mkdirSync(join(copy, dirname(cur), folder));
  }
  return copy;
}

test.for(Object.entries(expected.sources))('the source %s imports right', async ([name, valuesById]) => {
  const cask = await caskWith();
  expect(await importMail(cask, [copyOfSource(name)])).toMatchObject({ failed: 0 });
  const messages = await Promise.all((await idsFound(cask, '')).map((id) => cask.get(id)));
  expect(messages.map(({ messageId }) => messageId).sort()).toEqual(Object.keys(valuesById).sort());
  for (const message of messages) {
    for (const [key, value] of Object.entries(valuesById[message.messageId]))
      await SOURCE_CHECKS[key](message, value, cask, messages);
  }
});
