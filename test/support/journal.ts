// Journals with mail and bags in them, and certificates to serve them with.
import { readFileSync, writeFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { openForFrontEnd } from '../../src/cask/open-cask.js';
import { verifyFolder } from '../../src/cask/proof/verify/verify.js';
import { GivenConfig } from '../../src/config/load.js';
import { issueCertificate } from '../../src/server/tls/local-ca.js';
import { ENVELOPE, mail, scratch } from './sink.js';

export const DAY = 86_400_000;

export async function certificateFor(hosts = ['localhost', '127.0.0.1'], folder = scratch()) {
  const { ca, cert, key } = await issueCertificate(folder, hosts, Date.now());
  return { folder, caFile: ca, ca: readFileSync(ca), tls: { cert: [cert], key: [key] } };
}

export async function openFolder(options, opening = {}) {
  const cask = await openForFrontEnd(await GivenConfig.read({ options }), { role: 'writer', ...opening });
  onTestFinished(() => cask.close());
  return cask;
}

/** Stores a message as if it had been received so many days ago, and gives its id. */
export const putAged = (cask, subject, days = 0, { body = 'Body', ...rest } = {}) =>
  cask.addUnlessPresent([
    {
      raw: Buffer.from(mail(subject, body)),
      envelope: ENVELOPE,
      mailbox: 'INBOX',
      receivedAt: Date.now() - days * DAY,
      ...rest,
    },
  ])[0];

/** Three bags, of mail that is 300, 200 and 100 days old, and one new message that is not rolled. */
export async function threeBags(options = {}) {
  const data = scratch();
  const cask = await openFolder({ data, profile: 'journal', node: 'test', ...options });
  const [ids, bags] = [{}, []];
  for (const [name, days] of Object.entries({ a: 300, b: 200, c: 100 })) {
    for (const number of [1, 2]) ids[name + number] = putAged(cask, name + number, days);
    bags.push((await cask.archives.archiveEmails()).location);
  }
  ids.unrolled = putAged(cask, 'unrolled');
  return { data, cask, ids, bags };
}

export const verify = (folder, options = {}) =>
  verifyFolder({ folder, publicKeys: [], now: Date.now(), ...options });

export const subjectsIn = async (cask, query = '') =>
  (await cask.list(query, { limit: 1000 })).messages.map(({ subject }) => subject).sort();

export function changeByte(path, at) {
  const bytes = readFileSync(path);
  bytes[at ?? bytes.length >> 1] ^= 1;
  writeFileSync(path, bytes);
}
