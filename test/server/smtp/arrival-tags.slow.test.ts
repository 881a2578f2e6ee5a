import { expect, test } from 'vitest';
import { indexOf, mail, serve, scratch, sendTo, sinkWith } from '../../support/sink.js';

const TAGGED = { to: 'ann+shop+eu@example.com', headers: { 'X-Tags': 'Sign up, urgent' } };

const tagsOf = async (sink, message, transport) =>
  (await sink.cask.get(await sink.send(message, transport))).tags.toSorted();

test('a catch-all tags mail by X-Tags and by plus addresses, and leaves its bytes alone', async () => {
  const sink = await sinkWith();
  for (const [message, tags] of [
    [TAGGED, ['Sign up', 'eu', 'shop', 'urgent']],
    [{ from: 'app+a@example.com', cc: 'bo+b@example.com', bcc: 'cy+c@example.com' }, ['a', 'b', 'c']],
    [{ headers: { 'X-Tags': ['Grüße, one', 'ONE,, '] } }, ['Grüße', 'one']],
    [{ to: '"Ann+no@name" <+15550100@sms.example>', cc: 'bo+@example.com', subject: 'a+b@c' }, []],
    [{ text: 'X-Tags: body' }, []],
  ])
    expect(await tagsOf(sink, message)).toEqual(tags);

  const raw = mail('Kept', 'Body', 'X-Tags: kept\r\n');
  const id = await sink.send({ raw });
  expect(String(await sink.cask.raw(id))).toBe(raw);
  expect(await sink.subjects('tag:kept')).toEqual(['Kept']);
});

test('too many tags, or too long ones, are cut short and the mail is taken', async () => {
  const names = ['x'.repeat(300), ...Array.from({ length: 200 }, (_, number) => `tag${number}`)];
  const tags = await tagsOf(await sinkWith(), { headers: { 'X-Tags': names.join(', ') } });
  expect([tags.length, tags.at(-1).length]).toEqual([100, 255]);
});

test('a journal takes no tags from a sender unless it is told to, and then its bags have them', async () => {
  expect(await tagsOf(await sinkWith({ profile: 'journal' }), TAGGED)).toEqual([]);
  const journal = await sinkWith({ profile: 'journal', smtp: { plusTags: true } });
  expect(await tagsOf(journal, TAGGED)).toEqual(['eu', 'shop']);
  const { location } = await journal.cask.archives.archiveEmails();
  expect(indexOf(location)[0].tags.toSorted()).toEqual(['eu', 'shop']);
});

test('a folder that is a journal takes none when the profile is left out later', async () => {
  const first = await sinkWith({ profile: 'journal' });
  await first.close();
  expect(await tagsOf(await sinkWith({ data: first.data }), TAGGED)).toEqual([]);
});

test("serve tags on its own thread, by the sources that Mailpit's variables choose", async () => {
  const env = { MP_TAGS_DISABLE: 'plus-addresses', MP_TAGS_USERNAME: 'true' };
  const server = await serve(scratch(), [], { env });
  await sendTo(server.smtp, TAGGED, { auth: { user: 'billing', pass: 'x' } });
  expect(await server.json('/api/v1/tags')).toEqual(['Sign up', 'billing', 'urgent']);
});
