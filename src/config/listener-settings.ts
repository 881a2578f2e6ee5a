// This file declares the settings of the ports, and of who may use them.
import { z } from 'zod';
import { BCRYPT_HASH, PASSWORD_HASH } from '../base/passwords.js';
import { MB } from '../base/units.js';
import { tokenList } from './http-tokens.js';
import { optional, setting } from './setting.js';
import {
  addressPatterns,
  count,
  duration,
  list,
  listenAddress,
  networks,
  size,
  text,
  yesOrNo,
} from './values.js';

/** A JSON export holds a message in one string, in base64 and as text, and Node's strings end at 512 MB. */
export const LARGEST_MESSAGE = 200 * MB;

/** This matches the start of a password, unless that is the start of a hash in an htpasswd file. */
const PLAIN_PASSWORD = /(?!\$2[aby]\$|\$apr1\$|\$[56]\$|\{S?SHA\})./;

function isOriginOrHost(item: string): boolean {
  if (item === '*') return true;
  const host = item.replace(/^https?:\/\//i, '');
  return /^[\w.:[\]-]+\/?$/.test(host) && URL.canParse(`http://${host}`);
}

export const listenerSettings = {
  smtp: z.object({
    listen: setting(listenAddress(), {
      default: '127.0.0.1:1025',
      description: 'Where to receive mail. Port 0 picks a free one.',
    }),
    hostname: optional(text('NAME', 'a host name', /^[\w.-]{1,253}$/), {
      description: "The name in the greeting. Without it, the machine's.",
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
    requireTls: setting(yesOrNo(), { default: false, description: 'Refuses logins and mail without TLS.' }),
    users: setting(
      list('USER:HASH', {
        each: new RegExp(`^[^:]+:(${PASSWORD_HASH.source}|${BCRYPT_HASH.source})$`),
        expected: 'a list of user:hash, each hash by bcrypt or from "mailcask hash"',
      }),
      {
        default: [],
        secret: true,
        description: 'Takes mail only after one of these logins. Without it, any login or none will do.',
      },
    ),
    allowInsecureAuth: setting(yesOrNo(), {
      default: false,
      description: 'Lets those users log in without TLS.',
    }),
    noLoginNetworks: setting(networks(), {
      default: [],
      description: 'Clients that need no login although there are users.',
    }),
    allowNetworks: setting(networks(), {
      default: [],
      description: 'Takes mail only from these addresses and networks.',
    }),
    allowSenders: setting(addressPatterns(), {
      default: [],
      description: 'Takes mail only from these: addresses, @domain, patterns with *, or <> for bounces.',
    }),
    allowRecipients: setting(addressPatterns(), { default: [], description: 'Takes mail only for these.' }),
    proxyFrom: setting(networks(), {
      default: [],
      description: 'Balancers whose connections start with a PROXY header, version 1 or 2.',
    }),
    xclientFrom: setting(networks(), {
      default: [],
      description: 'Clients that may use XCLIENT and XFORWARD.',
    }),
    allowUnauthenticated: setting(yesOrNo(), {
      default: false,
      description: 'Allows a journal to listen beyond loopback with neither users nor allowNetworks.',
    }),
    headerTags: setting(yesOrNo(), {
      default: true,
      journal: false,
      description: 'Tags arriving mail with the names in its X-Tags header.',
    }),
    plusTags: setting(yesOrNo(), {
      default: true,
      journal: false,
      description: 'Tags arriving mail by its plus addresses, such as ann+tag@example.com.',
    }),
    userTags: setting(yesOrNo(), {
      default: false,
      description: "Tags arriving mail with its login's name.",
    }),
  }),
  smtps: z.object({
    listen: optional(listenAddress(), {
      description: 'A further port, for SMTP with TLS from the first byte.',
    }),
  }),
  lmtp: z.object({
    listen: optional(listenAddress(), { description: 'A further port, for LMTP.' }),
  }),
  http: z.object({
    listen: setting(listenAddress(), {
      default: '127.0.0.1:8025',
      description: 'Where to serve the API. Port 0 picks a free one.',
    }),
    tls: setting(yesOrNo(), {
      default: false,
      description: 'Serves HTTPS, with the certificates of tls.cert.',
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
        each: new RegExp(`^[^:]+:(${BCRYPT_HASH.source}$|${PLAIN_PASSWORD.source})`),
        expected: 'a list of user:password, each by bcrypt or not hashed',
      }),
      { default: [], secret: true, description: 'Asks for one of these logins by Basic authentication.' },
    ),
    tokens: setting(tokenList, {
      default: [],
      secret: true,
      description: 'Named tokens, each with a role; JSON in a flag or variable.',
    }),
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
    corsOrigins: setting(
      list('ORIGIN', {
        each: { test: isOriginOrHost },
        expected: 'a list such as https://app.example.com, localhost:3000, or *',
      }),
      { default: [], description: 'Pages of these origins or hosts may call the API. * allows every page.' },
    ),
  }),
  tls: z.object({
    cert: setting(list('FILE'), {
      default: [],
      path: true,
      description: 'PEM certificates, each with its chain. SNI picks among them; the first is the default.',
    }),
    key: setting(list('FILE'), {
      default: [],
      path: true,
      description: 'Their keys, in the same order. Without it, each certificate file holds its own.',
    }),
  }),
};
