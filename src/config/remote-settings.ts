// This file declares the settings for reaching other mail servers: an IMAP server, and the relay.
import { z } from 'zod';
import { isLoopback } from '../base/listen.js';
import { optional, setting } from './setting.js';
import {
  addressPatterns,
  count,
  duration,
  defineKind,
  list,
  objectList,
  text,
  toTrimmedText,
  yesOrNo,
} from './values.js';

/**
 * This matches one mailbox and nothing else. It allows no list, name, route or quoting that a later hop could
 * misread.
 */
export const PLAIN_ADDRESS = /^[^\s\p{C}"(),:;<>@[\\\]%!]{1,64}@[\p{L}\p{N}\p{M}.-]{1,253}$/u;

const credential = (description: string): z.ZodOptional<z.ZodType<string, string>> =>
  optional(
    defineKind<string, string>('TEXT', 'some text', (input) =>
      typeof input === 'string' && input !== '' ? input : undefined,
    ),
    { secret: true, credential: true, description },
  );

export const url = (expected: string, isAllowed: (url: URL) => boolean): z.ZodType<string, string> =>
  defineKind('URL', expected, (input) => {
    const given = toTrimmedText(input);
    return URL.canParse(given) && isAllowed(new URL(given)) ? given : undefined;
  });

/** Returns the host of a URL, without the brackets around an IPv6 address. */
export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');

const sharedSettings = {
  password: credential('The password.'),
  oauth: z.object({
    accessToken: credential('An OAuth2 access token, in place of a password.'),
    refreshToken: credential('Gets new access tokens from tokenUrl.'),
    clientId: optional(text('ID'), { description: "The application's ID at the provider." }),
    clientSecret: credential("The application's secret. Without a refresh token, it logs in as itself."),
    serviceClient: optional(text('ID'), {
      description: 'A service account, which gets access tokens from tokenUrl.',
    }),
    privateKey: credential("The service account's key, in PEM."),
    scope: optional(text('SCOPE'), {
      description:
        'What is asked for. Without it, Gmail for a service account, and Microsoft 365 for an application.',
    }),
    tokenUrl: optional(
      url(
        'an https URL',
        (given) => given.protocol === 'https:' || (given.protocol === 'http:' && isLoopback(hostOf(given))),
      ),
      { description: "The provider's token endpoint." },
    ),
  }),
  ca: optional(text('FILE'), {
    path: true,
    description: 'Trusts the authorities in this PEM file, in place of the usual ones.',
  }),
  verifyTls: setting(yesOrNo(), { default: true, description: "Checks the server's certificate." }),
  allowPlain: setting(yesOrNo(), {
    default: false,
    description: 'Goes on without TLS if the server offers none. On loopback it always does.',
  }),
  proxy: optional(
    url('an http, https or socks URL', ({ protocol }) => /^(https?|socks(4a?|5)?):$/.test(protocol)),
    { secret: true, credential: true, description: 'An HTTP or SOCKS proxy.' },
  ),
};

const addresses = list('', { least: 1, each: PLAIN_ADDRESS, expected: 'a list of addresses' });

export const remoteSettings = {
  imap: z.object({
    ...sharedSettings,
    timeout: setting(duration(), { default: '5m', description: 'How long the server may be silent.' }),
  }),
  relay: z.object({
    server: optional(
      url(
        'smtp://host:port or smtps://host:port, without a login',
        ({ protocol, hostname, username, password }) =>
          /^smtps?:$/.test(protocol) && hostname !== '' && !username && !password,
      ),
      {
        secret: true,
        description: 'Where released and forwarded mail goes: smtp:// (port 587) or smtps:// (465).',
      },
    ),
    service: optional(text('NAME'), {
      description: "In place of that, one of nodemailer's well-known services, such as Gmail.",
    }),
    allowRecipients: setting(addressPatterns(), {
      default: [],
      description: 'The only recipients that mail is relayed to. Needed.',
    }),
    from: optional(text('ADDRESS', 'an address', PLAIN_ADDRESS), {
      description: "The envelope sender, in place of the message's own.",
    }),
    user: optional(text('NAME'), { description: 'Logs in as this user.' }),
    ...sharedSettings,
    pool: setting(count(0, 100), {
      default: 0,
      description: 'Keeps up to this many connections open. With 0, each message has its own.',
    }),
    dkim: z.object({
      domain: optional(text('DOMAIN'), { description: 'Signs relayed mail for this domain.' }),
      selector: optional(text('NAME'), { description: 'The selector of its key.' }),
      privateKey: credential('That key, in PEM.'),
    }),
    forward: setting(
      objectList(
        z.strictObject({ query: z.string(), to: addresses.optional() }),
        'a list of rules, each with query and perhaps to',
      ),
      {
        default: [],
        description: 'Rules that forward arriving mail; JSON in a flag or variable.',
      },
    ),
    retryFor: setting(duration(), { default: '3d', description: 'How long forwarding is tried again.' }),
  }),
};
