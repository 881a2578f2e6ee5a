// Every setting is declared once, in this schema. The flags, the variables, the file's keys, the defaults and
// docs/reference/configuration.md all come from it.
import { z } from 'zod';
import { bucketSettings } from './bucket-settings.js';
import { checkSettings } from './check-settings.js';
import { faultList } from './fault-rules.js';
import { listenerSettings } from './listener-settings.js';
import { remoteSettings } from './remote-settings.js';
import { optional, setting } from './setting.js';
import {
  NODE_NAME,
  age,
  ageOrZero,
  choice,
  count,
  duration,
  list,
  schedule,
  size,
  sizeOrZero,
  text,
  yesOrNo,
} from './values.js';

export const configSchema = z.object({
  data: setting(text('DIR'), { default: './data', path: true, description: 'The data folder.' }),
  profile: setting(choice('catch-all', 'journal'), {
    default: 'catch-all',
    description:
      'A set of defaults. A journal refuses to delete mail, and its folder remembers that it is one.',
  }),
  node: optional(text('NAME', 'up to 63 letters, digits, dots, dashes and underscores', NODE_NAME), {
    description:
      "This machine's name in archive paths and in the bucket. The folder remembers it; the first default is the host name.",
  }),
  ...listenerSettings,
  archive: z.object({
    every: setting(schedule(), {
      default: '1h',
      journal: '15m',
      description: 'When to roll: an interval, a cron expression in local time, or off.',
    }),
    maxMessages: setting(count(), {
      default: 100_000,
      description: 'Rolls as soon as this many messages are unrolled.',
    }),
    maxBytes: setting(size(), {
      default: '1GB',
      description: 'Rolls as soon as this much mail is unrolled.',
    }),
    formats: setting(list('FORMAT', { least: 1 }), {
      default: ['mbox'],
      description: 'The formats in each bag. Without mbox, the bytes also stay in mail.db.',
    }),
    compress: setting(yesOrNo(), { default: false, journal: true, description: "Gzips a bag's mbox." }),
    formatters: setting(list('MODULE'), {
      default: [],
      path: true,
      description: 'JavaScript modules with formatters of your own.',
    }),
    sign: setting(yesOrNo(), {
      default: false,
      journal: true,
      description:
        'Signs each bag. A journal always does, and so does a folder that has a bucket or once has signed.',
    }),
    signingKey: optional(text('FILE'), {
      path: true,
      description:
        'An Ed25519 key in PEM. The folder remembers the path; the first default is a new signing.key in it.',
    }),
    publicKeys: setting(list('FILE'), {
      default: [],
      path: true,
      description:
        'The keys that bags must be signed with, in PEM. Without it, those of signing.pub in the data folder, and for other nodes any.',
    }),
    s3: bucketSettings,
  }),
  retention: z.object({
    maxAge: optional(age(), {
      description: 'Expires mail this long after its receipt. Without it, mail is kept for ever.',
    }),
    grace: setting(ageOrZero(), {
      default: 0,
      journal: '7d',
      description:
        'How long a server runs between announcing that mail has come of age and removing it. "mailcask expire" does not wait.',
    }),
    maxMessages: setting(count(0), {
      default: 0,
      description: 'Expires the oldest mail beyond this many messages. 0 keeps all. Not in a journal.',
    }),
    maxBytes: setting(sizeOrZero(), {
      default: 0,
      description: 'Expires the oldest mail beyond this size. 0 keeps all. Not in a journal.',
    }),
  }),
  verify: z.object({
    every: setting(schedule(), {
      default: 'off',
      journal: '7d',
      description: 'When the server verifies its folder: an interval, a cron expression, or off.',
    }),
  }),
  audit: z.object({
    enabled: setting(yesOrNo(), {
      default: false,
      journal: true,
      description: 'Logs who searches, reads, exports, changes and deletes. A journal always does.',
    }),
  }),
  disk: z.object({
    minFree: setting(sizeOrZero(), {
      default: '64MB',
      journal: '1GB',
      description: 'Answers 452 while the disk has less room than this.',
    }),
  }),
  webhooks: z.object({
    urls: setting(
      list('URL', {
        each: /^https?:\/\/[\w.:[\]-]+(?:[/?]\S*)?$/i,
        expected: 'a list of http or https URLs without a login',
      }),
      { default: [], secret: true, description: 'Each new message is posted to these.' },
    ),
    secret: optional(text('TEXT'), {
      secret: true,
      description: 'The key that signs the posts. Needed with any URL.',
    }),
    query: optional(text('QUERY'), { description: 'Posts only the messages that match.' }),
  }),
  ...remoteSettings,
  ...checkSettings,
  faults: setting(faultList, {
    default: [],
    description: 'Scripted SMTP faults; JSON in a flag or variable. Not in a journal.',
  }),
  index: z.object({
    threads: setting(count(0, 64), {
      default: 0,
      description: 'The most threads that index a backlog. With 0, one for each core, up to 4.',
    }),
    journalReports: setting(yesOrNo(), {
      default: false,
      journal: true,
      description:
        'Believes Exchange journal reports, X-Envelope-To and X-Gm-Original-To, which any sender can forge.',
    }),
    timeout: setting(duration(), {
      default: '30s',
      description: 'How long parsing one message may take before it is indexed by its header alone.',
    }),
  }),
  log: z.object({
    level: setting(choice('debug', 'info', 'warn', 'error', 'silent'), {
      default: 'info',
      description: 'The least that is logged.',
    }),
    format: setting(choice('auto', 'text', 'json'), {
      default: 'auto',
      description: 'With auto, text on a terminal and JSON otherwise.',
    }),
  }),
});

export type Config = z.output<typeof configSchema>;

/** Describes the settings as a config file has them. */
export type ConfigInput = Partial<z.input<typeof configSchema>>;
