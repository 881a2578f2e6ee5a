import { expect, test } from 'vitest';
import { caskWith, mail, put } from '../../support/sink.js';

async function countThreads(messages) {
  const cask = await caskWith();
  for (const raw of messages) await put(cask, raw);
  return new Set((await cask.list()).messages.map(({ threadId }) => threadId)).size;
}

test.for([
  'In-Reply-To: Message from Ann Berg <ann@example.org> of "Tue, 5 Mar 2002 10:00 GMT." ID',
  'In-Reply-To: Message from "Berg, Ann (Bank of Oslo)" <ann77@example.org>\r\n ID',
  'In-Reply-To: ID; from Ann <ann@example.org> on Tue, Mar 05, 2002',
  "In-Reply-To: ID (Ann <ann7@example.org>'s message of today)",
  'In-Reply-To: Ann Berg <ann@example.org> "Re: Keys" (Mar 5, 7:35pm) ID',
  'In-Reply-To: Message from Ann <ann> of Tue, 5 Mar 2002 ID',
  'References: <Ann@example.org> ID\r\nCc: ann@example.org',
  'References: <ann@example.org> ID\r\nIn-Reply-To: Message from Ann <ann@example.org>',
  'In-Reply-To: ann@example.org\r\nTo: ann@example.org\r\nReferences: ID',
  'In-Reply-To: Your message of "yesterday" ID',
  'In-Reply-To: Message from ann@example.org ID',
  'In-Reply-To: Message from Ann of "Tuesday" ID',
  'In-Reply-To: message-id ID of Tuesday',
  'In-Reply-To: <x@example.org> (message from Ann) ID',
])('%j joins a reply to its parent and to nothing else', async (field) => {
  const conversation = (name) => {
    const id = `<${name}@example.org>`;
    const link = field.replace('ID', id).replace('<x@', `<x${name}@`);
    return [mail(name, 'Body', `Message-ID: ${id}\r\n`), mail(`Re: ${name}`, 'Body', `${link}\r\n`)];
  };
  expect(await countThreads(conversation('keys'))).toBe(1);
  expect(await countThreads([...conversation('keys'), ...conversation('lunch')])).toBe(2);
});

const GUID = '5c0e91d7a3424b6f8e17c9b2046df3a8';
/** These times are a few minutes before the Date of `mail`, and in 2009. */
const FRESH = `01dcaaf3cc8f${GUID}`;
const OLD = `01c9a0000000${GUID}`;
const REPLY = '0000001a20';

function indexed(subject, hex, more = '') {
  const value = Buffer.from(hex, 'hex').toString('base64');
  return mail(subject, 'Body', `Thread-Index: ${value.slice(0, 20)}\r\n ${value.slice(20)}\r\n${more}`);
}

test.for([
  ['replies in any order', [indexed('AW: [team] Keys', OLD + REPLY + REPLY), indexed('Keys', OLD)]],
  ['a reply with a new subject', [indexed('Keys', FRESH), indexed('Locks', FRESH + REPLY)]],
  ['a late one', [indexed('Keys', OLD), indexed('Locks', OLD + REPLY, 'Thread-Topic: Keys\r\n')]],
  ['replies without their start', [indexed('RE: Keys', OLD + REPLY), indexed('FW: Locks', OLD + REPLY)]],
])('Thread-Index joins %s', async ([, messages]) => {
  expect(await countThreads(messages)).toBe(1);
});

test.for([
  ['another GUID', [indexed('Keys', FRESH), indexed('Keys', FRESH.replace(/a8$/, 'a9'))]],
  ['a fixed value', ['Offer', 'Prize'].map((subject) => indexed(subject, OLD, 'Thread-Topic: x\r\n'))],
  ["a reply's fixed value", ['Offer', 'Prize'].map((subject) => indexed(subject, OLD + REPLY))],
  ...[FRESH.slice(0, 40), `${FRESH}00`, `02${FRESH.slice(2)}`, '01'.padEnd(44, '0')].map((hex) => [
    `the malformed value ${hex}`,
    [indexed('Keys', hex), indexed('Keys', hex)],
  ]),
])('Thread-Index does not join mail with %s', async ([, messages]) => {
  expect(await countThreads(messages)).toBe(2);
});
