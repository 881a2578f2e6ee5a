import { chmodSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { dovecotTest, startDovecot } from '../../support/dovecot.js';
import { mailcask } from '../../support/processes.js';
import { caskWith, mail } from '../../support/sink.js';

dovecotTest('a message whose file Dovecot cannot read stays there, and is imported later', async () => {
  const dovecot = await startDovecot();
  const cask = await caskWith();
  await dovecot.as('ann', async (client) => {
    for (const subject of ['Before', 'Unreadable', 'After'])
      await client.append('INBOX', mail(subject), ['\\Seen']);
  });
  const folder = join(dovecot.mailFolder, 'ann/cur');
  const files = readdirSync(folder).map((name) => join(folder, name));
  const file = files.find((path) => readFileSync(path, 'utf8').includes('Unreadable'));
  const args = ['import', dovecot.url('ann'), '--delete', '--data', cask.folder, '--json'];
  const drain = async () => JSON.parse((await mailcask(args, { env: dovecot.env })).stdout);

  chmodSync(file, 0);
  expect(await drain()).toMatchObject({ imported: 2, failed: 1 });
  chmodSync(file, 0o600);
  expect(await drain()).toMatchObject({ imported: 1, duplicate: 0, failed: 0 });
  expect(await dovecot.contents('ann')).toEqual([]);
});
