// Imports public Outlook files of other projects, if they lie beside this one or in OUTLOOK_FILES. Their expected.json
// was made with libpff, olefile and Python's zipfile.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { importMail } from '../../../../src/cask/importer.js';
import { parseMessage } from '../../../../src/message/parse.js';
import { caskWith } from '../../../support/sink.js';

const FOLDER = process.env.OUTLOOK_FILES ?? '../shared/outlook';
const EXPECTED = join(FOLDER, 'expected.json');
const files = existsSync(EXPECTED) ? JSON.parse(readFileSync(EXPECTED, 'utf8')) : {};
/** The pictures in an RTF body have no file name in Outlook, so the expected names lack them. */
const FROM_RTF_BODY = /^body\.rtf$|\.bmp$/;

test.skipIf(!existsSync(EXPECTED)).for(existsSync(EXPECTED) ? Object.keys(files) : ['each public file'])(
  '%s gives its expected values',
  { timeout: 120_000 },
  async (name) => {
    const {
      mails,
      otherItems,
      subject,
      subjects = { [subject]: 1 },
      attachments,
      attachedMessages,
    } = files[name];
    const cask = await caskWith();
    const summary = await importMail(cask, [join(FOLDER, name)]);
    expect(summary).toMatchObject({
      imported: mails,
      converted: mails,
      duplicate: 0,
      failed: 0,
      skipped: otherItems ?? summary.skipped,
    });

    const { messages } = await cask.list('', { limit: 1000 });
    const expectedSubjects = Object.entries(subjects).flatMap(([text, count]) =>
      Array(count).fill(text.trim()),
    );
    expect(messages.map((message) => message.subject).sort()).toEqual(expectedSubjects.sort());
    const names = new Set();
    const innerSubjects = [];
    for (const message of messages) {
      for (const { id, filename, contentType } of message.attachments) {
        if (contentType === 'message/rfc822') {
          const { content } = await cask.attachment(message.id, id);
          innerSubjects.push((await parseMessage(await buffer(content))).summary.subject);
        } else if (!FROM_RTF_BODY.test(filename)) names.add(filename);
      }
      for (const { address } of [message.from, ...message.to, ...message.cc])
        expect(address).toMatch(/^[^/]+@[^/]+$/);
    }
    expect([...names].sort()).toEqual(attachments.toSorted());
    if (subject) expect(innerSubjects).toEqual(attachedMessages ?? []);
    expect(await importMail(cask, [join(FOLDER, name)])).toMatchObject({ imported: 0, duplicate: mails });
  },
);
