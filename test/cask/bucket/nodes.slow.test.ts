import { createHash, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { expect, test } from 'vitest';
import { buckets } from '../../support/bucket.js';
import { tree } from '../../support/files.js';
import { openFolder } from '../../support/journal.js';
import { mailcask } from '../../support/processes.js';
import { scratch, sendTo, serve } from '../../support/sink.js';

const newBucket = buckets();

test(
  'two nodes take mail, one is killed during an upload, and a third with an empty folder has all of it',
  { timeout: 180_000 },
  async () => {
    const bucket = await newBucket();
    const folders = { a: scratch(), b: scratch() };
    const settings = ['--profile', 'journal', '--archive-formats', 'mbox,parquet', ...bucket.flags];
    const start = (node) => serve(folders[node], ['--node', node, ...settings], { env: bucket.env });
    const servers = { a: await start('a'), b: await start('b') };
    const sent = new Map();
    async function receive(node, count, mail = {}) {
      for (let number = 0; number < count; number++) {
        const subject = `${node} number${sent.size}`;
        const id = await sendTo(servers[node].smtp, { subject, ...mail });
        const { sha256 } = await servers[node].json(`/v1/messages/${id}`);
        sent.set(id, { subject, sha256 });
      }
      await servers[node].json('/v1/archives', { method: 'POST' });
    }
    const backlogOf = async (node) => (await servers[node].json('/v1/status')).bucket.pendingBags;

    await Promise.all([receive('a', 5), receive('b', 5)]);
    const killed = new Promise((resolve) => {
      bucket.proxy.rule = ({ key, query }) => {
        if (!key.startsWith('b/') || query.get('partNumber') !== '2') return undefined;
        resolve(servers.b.stop('SIGKILL'));
        return 'hang';
      };
    });
    await receive('b', 2, { attachments: [{ filename: 'noise.bin', content: randomBytes(7e6) }] });
    await killed;
    bucket.proxy.rule = undefined;
    await receive('a', 5);
    await expect.poll(() => backlogOf('a')).toBe(0);

    const keys = join(scratch(), 'nodes.pub');
    writeFileSync(
      keys,
      Object.values(folders)
        .map((folder) => readFileSync(join(folder, 'signing.pub')))
        .join(''),
    );
    const third = scratch();
    const syncThird = () => bucket.run('sync', third, '--node', 'c', '--archive-public-keys', keys, '--json');
    // The half-uploaded bag is not there for a reader.
    expect((await syncThird()).json()).toMatchObject({ readMessages: 15, problems: [], warnings: [] });
    servers.b = await start('b');
    await expect.poll(() => backlogOf('b')).toBe(0);
    expect((await syncThird()).json()).toMatchObject({ readMessages: 2, problems: [] });
    await Promise.all([servers.a.stop(), servers.b.stop()]);

    const cask = await openFolder({ data: third });
    expect(cask.status()).toMatchObject({ messages: 17, bags: 0, bucket: { foreignMessages: 17 } });
    for (const [id, { subject, sha256 }] of sent) {
      expect((await cask.list(`subject:"${subject}"`)).messages.map((found) => found.id)).toContain(id);
      expect(
        createHash('sha256')
          .update(await cask.raw(id))
          .digest('hex'),
      ).toBe(sha256);
    }

    const objects = await Promise.all((await bucket.keys()).map(async (key) => [key, await bucket.get(key)]));
    const copy = tree(Object.fromEntries(objects));
    const duckdb = await (await DuckDBInstance.create()).connect();
    const rows = await duckdb.runAndReadAll(
      `SELECT id, subject, sha256, bag[1] AS node FROM '${copy}/*/*/*/*/data/messages.parquet' ORDER BY id`,
    );
    duckdb.closeSync();
    expect(rows.getRowObjectsJson()).toEqual(
      [...sent.keys()].sort().map((id) => ({ id, ...sent.get(id), node: sent.get(id).subject[0] })),
    );

    const verify = (data, ...args) => mailcask(['verify', '--data', data, ...args], { env: bucket.env });
    const auditor = () => verify(join(scratch(), 'none'), ...bucket.flags, '--archive-public-keys', keys);
    for (const result of [await verify(third), await verify(folders.a), await auditor()])
      expect(result).toMatchObject({ status: 0, stdout: expect.stringContaining('all is in order') });
    const [mbox] = await bucket.keys(/^a\/.*mbox\.gz$/);
    await bucket.change(mbox);
    const changed = `CHANGED ${bucket.url}${mbox.split('/data/')[0]}: data/messages.mbox.gz does not match`;
    for (const result of [await verify(third), await verify(folders.a), await auditor()])
      expect(result).toMatchObject({ status: 1, stdout: expect.stringContaining(changed) });
  },
);
