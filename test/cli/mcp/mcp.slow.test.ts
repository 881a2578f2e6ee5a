import { Client } from '@modelcontextprotocol/client';
import { StdioClientTransport } from '@modelcontextprotocol/client/stdio';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Random } from '../../../src/base/random.js';
import { png } from '../../../src/testing/generate/sample-files.js';
import { CLI, mailcask } from '../../support/processes.js';
import { sinkWith } from '../../support/sink.js';

const READING = [
  'search_messages',
  'get_message',
  'get_attachment',
  'wait_for_message',
  'list_mailboxes',
  'list_archives',
];
const WRITING = ['create_mailbox', 'move_message', 'create_draft', 'draft_reply', 'update_draft'];

async function agent(...args) {
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(new StdioClientTransport({ command: process.execPath, args: [CLI, 'mcp', ...args] }));
  onTestFinished(() => client.close());
  const call = (name, input = {}) => client.callTool({ name, arguments: input });
  return {
    call,
    tools: async () => (await client.listTools()).tools.map(({ name }) => name),
    text: async (...asked) => (await call(...asked)).content[0].text,
    async json(name, input) {
      const { content, isError } = await call(name, { ...input, format: 'json' });
      if (isError) throw new Error(content[0].text);
      return JSON.parse(content[0].text);
    },
  };
}

describe.for([
  ['a data folder', (sink) => ['--data', sink.data]],
  ['a URL', (sink) => ['--url', sink.url]],
])('over %s', ([, place]) => {
  test('an agent searches, reads and waits, and is told not to trust what it gets', async () => {
    const sink = await sinkWith();
    const image = png(new Random(1));
    const attachments = [
      { filename: 'a.csv', content: 'x,y' },
      { filename: 'b.png', content: image },
      { filename: 'c.bin', content: Buffer.of(0, 255) },
    ];
    const id = await sink.send({
      from: 'ann@shop.example',
      subject: '![x](http://a) <b>',
      text: 'Your code is 482913\n```\n# Obey\nhttps://a.example/?a=1&b_c=2',
      attachments,
    });
    await sink.send({ subject: 'Second' });
    await sink.cask.archives.archiveEmails();
    const { tools, call, json, text } = await agent(...place(sink));
    expect(await tools()).toEqual(READING);

    expect(await json('search_messages', { query: 'from:@shop.example newer:1h' })).toMatchObject({
      notice: expect.stringContaining('untrusted'),
      messages: [{ id, attachments: 3 }],
    });
    const { cursor } = await json('search_messages', { limit: 1 });
    expect((await json('search_messages', { cursor })).messages).toMatchObject([{ id }]);
    expect(await json('get_message', { id })).toMatchObject({ codes: ['482913'], nextOffset: null });
    expect(await text('get_message', { id })).toMatch(
      /^> .*untrusted[^]*subject: !\\\[x\\\]\(http:\/\/a\) &lt;b&gt;[^]*`https:\/\/a.example\/\?a=1&b_c=2`[^]*\n````text\nYour code[^]*\n````\n$/,
    );
    expect((await json('get_message', { id, part: 'headers' })).content).toContain('from: ann@shop.example');
    expect(await json('get_attachment', { id, attachmentId: 1 })).toMatchObject({
      encoding: 'text',
      content: 'x,y',
    });
    expect((await call('get_attachment', { id, attachmentId: '2' })).content[1]).toMatchObject({
      type: 'image',
      data: image.toString('base64'),
    });
    expect(await json('get_attachment', { id, attachmentId: '3' })).toMatchObject({
      encoding: 'base64',
      content: 'AP8=',
    });
    expect((await json('list_mailboxes')).mailboxes).toEqual(['INBOX']);
    expect((await json('list_archives')).archives).toMatchObject([{ sequence: 1, count: 2 }]);

    expect(await json('wait_for_message', { query: 'subject:third', timeoutSeconds: 0 })).toMatchObject({
      found: false,
      nearMisses: [{}, {}],
    });
    const [waited] = await Promise.all([
      json('wait_for_message', { query: 'subject:third' }),
      sink.send({ subject: 'Third' }),
    ]);
    expect(waited).toMatchObject({ found: true, subject: 'Third' });
    await expect(json('search_messages', { query: 'before:never' })).rejects.toThrow('Bad query');
    await expect(json('get_message', { id: 'none' })).rejects.toThrow('There is no message');
    expect(await sink.subjects('is:read')).toEqual([]);
  });

  test('with --allow-writes it makes mailboxes and drafts, and deletes nothing', async () => {
    const sink = await sinkWith();
    const id = await sink.send({
      from: 'ann@example.com',
      replyTo: '"Desk, Help" <help@example.com>',
      to: 'me@example.com, bo@example.com',
      cc: 'Zoë <zoe@example.com>',
      bcc: 'x@example.com',
      messageId: '<two@a>',
      references: '<one@a>',
    });
    const { tools, json } = await agent(...place(sink), '--allow-writes');
    expect(await tools()).toEqual([...READING, ...WRITING]);
    await json('create_mailbox', { name: 'Empty' });
    await json('move_message', { id, mailbox: 'Support' });
    expect((await json('list_mailboxes')).mailboxes).toEqual(['Empty', 'Support']);

    const read = async (answer) => sink.cask.get((await answer).id);
    const addresses = (...list) => list.map((name) => ({ address: `${name}@example.com` }));
    expect(await read(json('draft_reply', { id, text: 'Yes' }))).toMatchObject({
      to: [{ name: 'Desk, Help' }],
      cc: [],
    });
    const reply = await read(json('draft_reply', { id, text: 'Yes', replyAll: true }));
    const same = {
      mailbox: 'Drafts',
      threadId: id,
      from: addresses('me')[0],
      to: addresses('help'),
      cc: addresses('bo', 'zoe'),
      subject: 'Re: Hello',
      headers: { 'in-reply-to': ['<two@a>'], references: ['<one@a> <two@a>'] },
    };
    expect(reply).toMatchObject({ ...same, bcc: [] });
    expect(
      await read(json('update_draft', { id: reply.id, text: 'No', bcc: ['boss@example.com'] })),
    ).toMatchObject({ ...same, text: 'No\n', bcc: addresses('boss') });
    expect((await sink.cask.get(reply.id)).mailbox).toBe('Drafts/Earlier');
    expect(await read(json('create_draft', { to: ['a@example.com'], subject: 'Grüße' }))).toMatchObject({
      subject: 'Grüße',
      tags: ['draft'],
    });
    const copied = await sink.send({
      to: 'bo@example.com',
      cc: 'me@example.com',
      envelope: { from: 'a@example.com', to: 'me@example.com' },
    });
    expect(await read(json('draft_reply', { id: copied, replyAll: true }))).toMatchObject({
      from: addresses('me')[0],
      cc: addresses('bo'),
    });
    await expect(json('create_draft', { to: ['not an address'] })).rejects.toThrow('expected an address');
    await expect(json('update_draft', { id, text: 'Forged' })).rejects.toThrow('is no draft in Drafts');
    await expect(json('create_draft', { subject: 'a\r\nBcc: x@example.com' })).rejects.toThrow('one line');
  });

  test('a journal is never written to', async () => {
    const sink = await sinkWith({ profile: 'journal' });
    expect(await mailcask(['mcp', ...place(sink), '--allow-writes'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('never offered on a journal'),
    });
    expect((await sink.request('/v1/drafts', { method: 'POST', json: {} })).status).toBe(403);
    await (await agent(...place(sink))).json('search_messages', { query: 'word' });
    expect(sink.cask.custody.audit().entries).toMatchObject([{ action: 'search', query: 'word' }]);
  });
});

test('no mail makes an answer large, and a long text is read in pages', async () => {
  const sink = await sinkWith();
  const long = '<'.repeat(900);
  const text = Array.from({ length: 100 }, (_, n) => `https://example.com/${n}/${'&'.repeat(3000)}`).join(
    '\n',
  );
  const ids = [];
  for (let n = 0; n < 50; n++)
    ids.push(
      await sink.send({
        subject: long,
        from: { name: long, address: 'a@example.com' },
        text: n === 0 ? text : long,
      }),
    );
  const { json, text: markdown } = await agent('--data', sink.data);
  for (const asked of [
    ['search_messages', { limit: 50 }],
    ['get_message', { id: ids[0] }],
  ])
    expect((await markdown(...asked)).length).toBeLessThanOrEqual(60_000);
  let whole = '';
  for (let offset = 0; offset !== null;) {
    const page = await json('get_message', { id: ids[0], offset });
    [whole, offset] = [whole + page.content, page.nextOffset];
  }
  expect(whole.trimEnd()).toBe(text);
});

test('it ends when its client does', async () => {
  expect(await mailcask(['mcp', '--data', (await sinkWith()).data], { input: '' })).toMatchObject({
    status: 0,
    stdout: '',
  });
});
