// Every setting, once. The flags, the variables, the file's keys, the defaults and docs/configuration.md
// all come from here.
import { z } from 'zod';
import { MB } from '../base/units.js';
import { faultList } from './fault-rules.js';
import { choice, count, duration, list, listenAddress, schedule, size, text, yesOrNo } from './values.js';

/** A JSON export holds a message in one string, in base64 and as text, and Node's strings end at 512 MB. */
export const LARGEST_MESSAGE = 200 * MB;

export interface SettingNotes {
  description: string;
  /** As a person would type it. */
  default?: unknown;
  /** The default under the journal profile. */
  journal?: unknown;
  /** Relative to the config file that sets it. */
  path?: true;
  /** Never shown in an error. */
  secret?: true;
}

export const notes = z.registry<SettingNotes & { placeholder: string }>();

function setting<Value, Input>(
  kind: z.ZodType<Value, Input>,
  about: SettingNotes & { default: Input },
): z.ZodPrefault<z.ZodType<Value, Input>> {
  return kind
    .prefault(about.default as never)
    .register(notes, { ...about, placeholder: String(kind.meta()?.placeholder) });
}

function optional<Value, Input>(
  kind: z.ZodType<Value, Input>,
  about: SettingNotes,
): z.ZodOptional<z.ZodType<Value, Input>> {
  return kind.optional().register(notes, { ...about, placeholder: String(kind.meta()?.placeholder) });
}

export const configSchema = z.object({
  data: setting(text('DIR'), { default: './data', path: true, description: 'The data folder.' }),
  profile: setting(choice('catch-all', 'journal'), {
    default: 'catch-all',
    description:
      'A set of defaults. A journal refuses to delete mail, and its folder remembers that it is one.',
  }),
  node: optional(
    text('NAME', 'up to 63 letters, digits, dots, dashes and underscores', /^[a-z\d][\w.-]{0,62}$/i),
    {
      description:
        "This machine's name in archive paths. The folder remembers it; the first default is the host name.",
    },
  ),
  smtp: z.object({
    listen: setting(listenAddress(), {
      default: '127.0.0.1:1025',
      description: 'Where to receive mail. Port 0 picks a free one.',
    }),
    maxSize: setting(size(LARGEST_MESSAGE), {
      default: '50MB',
      journal: '150MB',
      description: 'The largest message.',
    }),
    maxRecipients: setting(count(), { default: 1000, description: 'Recipients of one message.' }),
    maxConnections: setting(count(), { default: 2000, description: 'Connections open at once.' }),
    maxBytesInFlight: setting(size(), {
      default: '128MB',
      description: 'Bytes received but not yet on disk, over all connections.',
    }),
    idleTimeout: setting(duration(), { default: '5m', description: 'How long a client may stay silent.' }),
    shutdownTimeout: setting(duration(), {
      default: '30s',
      description: 'How long a shutdown waits for messages in flight.',
    }),
  }),
  http: z.object({
    listen: setting(listenAddress(), {
      default: '127.0.0.1:8025',
      description: 'Where to serve the API. Port 0 picks a free one.',
    }),
    password: optional(text('TEXT'), {
      secret: true,
      description: 'Asks for this password by Basic authentication, with any user name.',
    }),
    token: optional(text('TEXT'), {
      secret: true,
      description: 'Asks for this token as "Authorization: Bearer".',
    }),
    users: setting(
      list('USER:PASSWORD', {
        each: /^[^:]+:(?!\$2[aby]\$|\$apr1\$|\$[56]\$|\{S?SHA\})./,
        expected: 'a list of user:password, not hashed',
      }),
      { default: [], secret: true, description: 'Asks for one of these logins by Basic authentication.' },
    ),
    basePath: setting(text('PATH', 'a path such as /mail', /^\/?(?:[\w~-][\w.~-]*(?:\/|$))*$(?<=.)/), {
      default: '/',
      description: 'Serves everything under this path.',
    }),
    allowUnauthenticated: setting(yesOrNo(), {
      default: false,
      description: 'Allows listening beyond loopback with neither password nor token.',
    }),
    allowedHosts: setting(list('HOST'), {
      default: [],
      description: 'More names that Host and Origin may have, such as that of a reverse proxy.',
    }),
  }),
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
  }),
  retention: z.object({
    maxMessages: setting(count(0), {
      default: 0,
      description: 'Deletes the oldest mail beyond this many messages. 0 keeps all. Not in a journal.',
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
  faults: setting(faultList, {
    default: [],
    description: 'Scripted SMTP faults; JSON in a flag or variable. Not in a journal.',
  }),
  index: z.object({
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

/** The settings as a config file has them. */
export type ConfigInput = Partial<z.input<typeof configSchema>>;
