import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  ArchiveManager,
  FileFormatterRegistry,
  FormatterError,
  FormatterRegistryError,
  JsonFormatter,
  MboxFormatter,
  UnsupportedFormatError,
  ValidationResult,
  createRegistry,
  formatErrorForLog,
  formatErrorForUser,
} from '../../../src/index.js';
import { caskWith, mail, put, scratch } from '../../support/sink.js';

const subjects = (overrides = {}) => ({
  getFileExtension: () => 'txt',
  getFormatName: () => 'Subject List',
  validateEmails: () => new ValidationResult(),
  formatEmails: async (emails) => emails.map(({ subject }) => subject).join(','),
  ...overrides,
});

async function filled(...raws) {
  const cask = await caskWith();
  for (const raw of raws) await put(cask, raw);
  return cask;
}

async function emailsOf(cask) {
  const { location } = await cask.archives.exportEmails({ output: scratch() });
  return JSON.parse(readFileSync(location, 'utf8')).emails;
}

describe('the registry', () => {
  test.for(['txt', '.txt', 'TXT', '.Txt', 'Subject List', 'subject list'])(
    'finds a formatter as %s',
    (key) => {
      const [registry, formatter] = [createRegistry(), subjects()];
      expect(registry.hasFormatter(key)).toBe(false);
      registry.registerFormatter(formatter);
      expect([registry.hasFormatter(key), registry.getFormatter(key)]).toEqual([true, formatter]);
    },
  );

  test('lists the formats that there are when asked for another', () => {
    const registry = createRegistry();
    expect(registry.getSupportedFormats()).toEqual([
      'json',
      'jsonl',
      'mbox',
      'csv',
      'md',
      'zip',
      'maildir',
      'parquet',
    ]);
    expect(() => registry.getFormatter('pst')).toThrow(UnsupportedFormatError);
    expect(() => registry.setDefaultFormatter('pst')).toThrow(/"pst".*json, jsonl, mbox/);
  });

  test('has JSON as its default until another is set', () => {
    const registry = new FileFormatterRegistry();
    expect(() => registry.getDefaultFormatter()).toThrow(FormatterRegistryError);
    registry.registerFormatter(new MboxFormatter());
    registry.registerFormatter(new JsonFormatter());
    expect(registry.getDefaultFormatter().getFormatName()).toBe('JSON');
    registry.setDefaultFormatter('.MBOX');
    expect(registry.getDefaultFormatter().getFormatName()).toBe('MBOX');
  });

  test.for([
    [{ getFileExtension: () => 'JSON' }, /"json" is already registered/],
    [{ getFileExtension: () => '../x' }, /cannot be the file extension/],
    [{ getFileExtension: () => 'index.jsonl' }, /cannot be the file extension/],
    [{ formatEmails: undefined }, /lacks formatEmails/],
  ])('refuses a formatter that would not work (%#)', ([overrides, message]) => {
    expect(() => createRegistry().registerFormatter(subjects(overrides))).toThrow(message);
  });
});

describe('the built-in formatters', () => {
  test('only warn of what a sender can cause', async () => {
    const [good] = await emailsOf(await filled(mail('Good')));
    const flawed = [
      good,
      { ...good, from: null },
      { ...good, from: { name: '', address: 'root' } },
      { ...good, date: null },
      { ...good, text: '' },
      { ...good, size: 11e6 },
    ];
    const { valid, errors, warnings } = new JsonFormatter().validateEmails(flawed);
    expect([valid, errors]).toEqual([true, []]);
    expect(warnings.map(({ code, emailIndex }) => `${emailIndex} ${code}`)).toEqual([
      '1 MISSING_SENDER',
      '2 INVALID_SENDER',
      '3 MISSING_DATE',
      '4 EMPTY_CONTENT',
      '5 LARGE_EMAIL',
    ]);
  });

  test('refuse an email without an id', async () => {
    const [good] = await emailsOf(await filled(mail('Good')));
    await expect(new MboxFormatter().formatEmails([good, { ...good, id: '' }])).rejects.toMatchObject({
      name: 'FormatterError',
      code: 'VALIDATION_FAILED',
      validationResult: {
        valid: false,
        errors: [{ code: 'MISSING_ID', severity: 'ERROR', emailIndex: 1, fieldPath: 'id' }],
      },
    });
  });

  test('have a string form that honours the options', async () => {
    const emails = await emailsOf(await filled(mail('One'), mail('Two!!')));
    const json = new JsonFormatter(() => 0);
    const expected = {
      exportDate: '1970-01-01T00:00:00.000Z',
      emails,
      emailCount: 2,
      metadata: {
        totalSize: emails[0].size * 2 + 2,
        averageSize: emails[0].size + 1,
        dateRange: { earliest: emails[0].receivedAt, latest: emails[1].receivedAt },
      },
    };
    expect(await json.formatEmails(emails, { includeMetadata: true })).toBe(`${JSON.stringify(expected)}\n`);
    expect(await json.formatEmails(emails, { includeMetadata: true, prettyPrint: true })).toBe(
      `${JSON.stringify(expected, null, 2)}\n`,
    );
    expect(JSON.parse(await json.formatEmails([]))).toEqual({
      exportDate: expected.exportDate,
      emails: [],
      emailCount: 0,
    });
    expect(
      JSON.parse(await json.formatEmails(emails, { includeAttachments: false })).emails[0],
    ).not.toHaveProperty('raw');
    await expect(json.formatEmails(emails, { maxSizeBytes: 10 })).rejects.toMatchObject({
      code: 'SIZE_LIMIT_EXCEEDED',
    });
    expect(await new MboxFormatter().formatEmails(emails)).toMatch(
      /^From sender@example.com [^]*Subject: Two!!\n\nBody\n\n$/,
    );
    await expect(createRegistry().getFormatter('zip').formatEmails(emails)).rejects.toMatchObject({
      code: 'BINARY_FORMAT',
    });
  });
});

describe('the manager', () => {
  const managerWith = (cask, formatter) => {
    const registry = createRegistry();
    registry.registerFormatter(formatter);
    return new ArchiveManager(registry, cask);
  };

  test('takes a cask that was wrapped or copied', async () => {
    const cask = await filled(mail('a'));
    for (const source of [new Proxy(cask, {}), { ...cask }])
      expect(await managerWith(source, subjects()).exportEmails({ dryRun: true })).toMatchObject({
        count: 1,
      });
  });

  test('exports and rolls with a formatter of four methods', async () => {
    const manager = managerWith(await filled(mail('a'), mail('b', 'skip'), mail('c')), subjects());
    const exported = await manager.exportEmails({ query: '-skip', format: 'txt', output: scratch() });
    expect(exported).toMatchObject({ count: 2, size: 3, warnings: [] });
    expect(basename(exported.location)).toMatch(/^archive_\d{8}T\d{9}Z\.txt$/);
    expect(readFileSync(exported.location, 'utf8')).toBe('a,c');
    const rolled = await manager.archiveEmails({ formats: ['mbox', 'txt'] });
    expect(readFileSync(join(rolled.location, 'data/messages.txt'), 'utf8')).toBe('a,b,c');
  });

  test('uses the default for an unknown format, and says so', async () => {
    const { archives } = await filled(mail('a'));
    const fallback = { count: 1, formats: ['json'], warnings: [{ code: 'UNSUPPORTED_FORMAT' }] };
    expect(await archives.exportEmails({ format: 'pst', output: scratch() })).toMatchObject(fallback);
    expect(await archives.archiveEmails({ formats: ['pst'] })).toMatchObject(fallback);
  });

  test('reports a dry run with its size and warnings, and writes nothing', async () => {
    const [{ archives }, folder] = [await filled(mail('a'), 'Subject: bounce\r\n\r\nx\r\n'), scratch()];
    const options = { format: 'mbox', output: join(folder, 'new/a.mbox') };
    const dry = await archives.exportEmails({ ...options, dryRun: true });
    expect(readdirSync(folder)).toEqual([]);
    expect(dry.warnings).toMatchObject([
      { code: 'MISSING_SENDER', emailIndex: 1 },
      { code: 'MISSING_DATE', emailIndex: 1 },
    ]);
    expect(await archives.exportEmails(options)).toEqual({ ...dry, dryRun: false });
  });

  test.for([
    [
      'VALIDATION_FAILED',
      {
        validateEmails: () => ({ valid: false, issues: [{ code: 'NO', message: 'No', severity: 'ERROR' }] }),
      },
    ],
    ['FORMAT_FAILED', { formatEmails: () => Promise.reject(new Error('Broken')) }],
    ['FORMAT_FAILED', { formatEmails: async () => undefined }],
  ])('stops at %s, and spoils neither an earlier file nor the store', async ([code, overrides]) => {
    const [cask, folder] = [await filled(mail('a')), scratch()];
    const [manager, output] = [managerWith(cask, subjects(overrides)), join(folder, 'out.txt')];
    writeFileSync(output, 'earlier');
    await expect(manager.exportEmails({ format: 'txt', output })).rejects.toMatchObject({ code });
    expect([readdirSync(folder), readFileSync(output, 'utf8')]).toEqual([['out.txt'], 'earlier']);
    await expect(manager.archiveEmails({ formats: ['mbox', 'txt'] })).rejects.toBeInstanceOf(FormatterError);
    expect([cask.status().unrolled, readdirSync(join(cask.folder, 'archive'))]).toEqual([1, []]);
  });

  test("does not export over the data folder's own files", async () => {
    const { archives, folder } = await filled(mail('a'));
    await expect(archives.exportEmails({ output: join(folder, 'mail.db') })).rejects.toThrow(
      /belongs to the data folder/,
    );
  });
});

test('an error is one safe line for a user, and data with its cause for the log', () => {
  const error = new FormatterError('Bad\r\nsubject \x1b[2J', 'FORMAT_FAILED', {
    cause: new TypeError('Inner'),
  });
  expect(formatErrorForUser(error)).toBe('Bad subject \\u001b[2J');
  expect(formatErrorForLog(error)).toMatchObject({
    code: 'FORMAT_FAILED',
    cause: { message: 'Inner', stack: expect.stringContaining('TypeError') },
  });
});
