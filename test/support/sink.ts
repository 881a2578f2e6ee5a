// A real sink on free loopback ports, and nodemailer to send to it.
import { mkdtempSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import nodemailer from 'nodemailer';
import { onTestFinished } from 'vitest';
import { viewOfCask } from '../../src/cask/folder-view.js';
import { FrontEndCask } from '../../src/cask/front-end-cask.js';
import { GivenConfig } from '../../src/config/load.js';
import { openCask } from '../../src/index.js';
import { startServer } from '../../src/server/start-server.js';
import { serve as serveProcess } from './processes.js';
import { SmtpClient, idIn } from './smtp-client.js';

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'mailcask-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function sinkWith({ data = scratch(), smtp = {}, http = {}, ...config } = {}, opening = {}) {
  const options = { data, smtp: { listen: 0, ...smtp }, http: { listen: 0, ...http }, ...config };
  const sink = await startServer(await GivenConfig.read({ options }), opening);
  onTestFinished(() => sink.close());
  const request = (path, { json, ...init } = {}) =>
    fetch(sink.url + path, json === undefined ? init : { ...init, body: JSON.stringify(json) });
  return {
    ...sink,
    data,
    request,
    json: async (path, init) => (await request(path, init)).json(),
    bytes: async (path) => Buffer.from(await (await request(path)).arrayBuffer()),
    send: (mail = {}, transport = {}) => sendTo(sink.smtp, mail, transport),
    async client(options) {
      const client = await SmtpClient.connect(sink.smtp, options);
      onTestFinished(() => client.close());
      return client;
    },
    subjects: async (query) =>
      (await sink.cask.list(query, { limit: 1000 })).messages.map(({ subject }) => subject),
  };
}

/** Resolves with the id that the 250 gave. */
export async function sendTo(smtp, mail = {}, transport = {}) {
  const defaults = { from: 'sender@example.com', to: 'reader@example.net', subject: 'Hello', text: 'Body' };
  const info = await nodemailer.createTransport({ ...smtp, ...transport }).sendMail({ ...defaults, ...mail });
  return idIn(info.response);
}

/** Returns the `DataFolder` behind a cask, which only a server is handed. */
export const folderOf = (cask) => viewOfCask(cask).folder;

export async function caskWith(options = {}) {
  const cask = new FrontEndCask(viewOfCask(await openCask({ data: scratch(), ...options })));
  onTestFinished(() => cask.close());
  return cask;
}

export const ENVELOPE = {
  from: 'sender@example.com',
  to: ['reader@example.net'],
  remoteAddress: null,
  helo: null,
  user: null,
  tls: false,
};

/** Stores bytes that SMTP could not carry. */
export const put = (cask, raw, envelope = {}, mailbox = 'INBOX') =>
  folderOf(cask).writer.accept({ raw: Buffer.from(raw), envelope: { ...ENVELOPE, ...envelope }, mailbox });

export const mail = (subject, body = 'Body', headers = '') =>
  `From: sender@example.com\r\nDate: Tue, 03 Mar 2026 10:00:00 +0000\r\n${headers}Subject: ${subject}\r\n\r\n${body}\r\n`;

/** The server as a process of its own. */
export async function serve(data, args, options) {
  const server = await serveProcess(data, args, options);
  onTestFinished(() => server.stop('SIGKILL'));
  return server;
}

export function bagsIn(data) {
  return readdirSync(data, { recursive: true })
    .filter((path) => path.endsWith('bagit.txt'))
    .sort()
    .map((path) => dirname(join(data, path)));
}

export const indexOf = (bag) =>
  readFileSync(join(bag, 'data/messages.index.jsonl'), 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
