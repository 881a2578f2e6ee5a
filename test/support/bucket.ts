// A new bucket for each test, reached through a proxy that sees every request and can spoil it.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import * as sdk from '@aws-sdk/client-s3';
import { afterAll, onTestFinished } from 'vitest';
import { openFolder, putAged } from './journal.js';
import { mailcask } from './processes.js';
import { startS3 } from './s3-server.js';
import { scratch } from './sink.js';

/**
 * `proxy.rule` is asked about each request, whose `body` it may change. It answers a status, `drop`, `hang`, `cut`
 * (stop half way through the answer), `lose` (do it, but drop the answer), `{ page: status }` (a gateway's own
 * web page), `{ status, error }` (an S3 error with that code), `{ headers }` (do it, and add these to the answer), or
 * nothing to let it pass.
 */
async function proxyTo(endpoint) {
  const proxy = { requests: [], rule: undefined };
  const server = createServer(async (incoming, outgoing) => {
    const { pathname, searchParams: query } = new URL(incoming.url, endpoint);
    const { method, headers } = incoming;
    const body = await buffer(incoming).catch(() => undefined);
    if (!body) return;
    const asked = { method, headers, query, body, key: pathname.split('/').slice(3).join('/') };
    const verdict = await proxy.rule?.(asked);
    proxy.requests.push({ ...asked, body: undefined });
    if (verdict === 'hang') return;
    if (verdict === 'drop') return void incoming.socket.destroy();
    if (typeof verdict === 'number') return void outgoing.writeHead(verdict).end();
    if (verdict?.page)
      return void outgoing
        .writeHead(verdict.page, { 'content-type': 'text/html' })
        .end('<html><p>Back soon</p></html>');
    if (verdict?.error)
      return void outgoing
        .writeHead(verdict.status, { 'content-type': 'application/xml' })
        .end(`<Error><Code>${verdict.error}</Code><Message>Refused</Message></Error>`);
    delete headers.expect;
    request(endpoint, { method, headers, path: incoming.url, agent: false }, async (answer) => {
      const bytes = await buffer(answer);
      if (verdict === 'lose') return void incoming.socket.destroy();
      outgoing.writeHead(answer.statusCode, { ...answer.headers, ...verdict?.headers });
      if (verdict === 'cut') outgoing.write(bytes.subarray(0, bytes.length >> 1));
      else outgoing.end(bytes);
    })
      .on('error', () => incoming.socket.destroy())
      .end(asked.body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
  });
  return Object.assign(proxy, { endpoint: `http://127.0.0.1:${server.address().port}` });
}

/** Call it at the top of a file. The server starts with the first bucket. Keys are those under the prefix. */
export function buckets(options) {
  let starting;
  afterAll(async () => (await starting)?.stop());
  return async ({ lock = false, name: Bucket = `test-${randomUUID()}` } = {}) => {
    const { endpoint, env } = await (starting ??= startS3(options));
    const client = new sdk.S3Client({
      ...{ endpoint, region: 'us-east-1', forcePathStyle: true },
      requestChecksumCalculation: 'WHEN_REQUIRED',
    });
    onTestFinished(() => client.destroy());
    const send = (name, key, input = {}) =>
      client.send(new sdk[`${name}Command`]({ Bucket, ...(key && { Key: `mail/${key}` }), ...input }));
    await send('CreateBucket', '', lock ? { ObjectLockEnabledForBucket: true } : {});
    const proxy = await proxyTo(endpoint);
    const s3 = { bucket: Bucket, prefix: 'mail', endpoint: proxy.endpoint };
    const flags = Object.entries(s3).flatMap(([key, value]) => [`--archive-s3-${key}`, value]);
    const bucket = {
      ...{ proxy, s3, flags, env, send },
      url: `s3://${Bucket}/mail/`,
      async keys(pattern = /./) {
        const keys = [];
        for await (const { Contents = [] } of sdk.paginateListObjectsV2({ client }, { Bucket }))
          keys.push(...Contents.map(({ Key }) => Key.slice('mail/'.length)));
        return keys.filter((key) => pattern.test(key));
      },
      get: async (key) => buffer((await send('GetObject', key)).Body),
      put: (key, Body) => send('PutObject', key, { Body }),
      remove: (key) => send('DeleteObject', key),
      /** Flips a bit, and gives a function that puts the object back. */
      async change(key) {
        const bytes = await bucket.get(key);
        await bucket.put(
          key,
          bytes.map((byte, at) => (at === bytes.length >> 1 ? byte ^ 1 : byte)),
        );
        return () => bucket.put(key, bytes);
      },
      async copy(pattern, rename) {
        for (const key of await bucket.keys(pattern)) await bucket.put(rename(key), await bucket.get(key));
      },
      async removeAll(pattern) {
        for (const key of await bucket.keys(pattern)) await bucket.remove(key);
      },
      node: (node, { s3: more, archive, ...rest } = {}, opening = {}) =>
        openFolder(
          { data: scratch(), node, archive: { ...archive, s3: { ...s3, ...more } }, ...rest },
          opening,
        ),
      runPlain: (command, data, ...args) => mailcask([command, '--data', data, ...args], { env }),
      run: (command, data, ...args) => mailcask([command, '--data', data, ...flags, ...args], { env }),
    };
    return bucket;
  };
}

/** Rolls a bag of messages with these subjects, and gives their ids. */
export async function rollBag(cask, subjects, days = 0) {
  const ids = subjects.map((subject) => putAged(cask, subject, days));
  await cask.archives.archiveEmails();
  return ids;
}

/** Syncs, and fails on any problem. */
export async function sync(cask, options) {
  const result = await cask.custody.sync(options);
  if (result.problemCount > 0) throw new Error(JSON.stringify(result.problems));
  return result;
}
