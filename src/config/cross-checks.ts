// These checks compare several settings with each other, which the schema cannot do one key at a time.
import { hostAndPort, isLoopback } from '../base/listen.js';
import { badSetting, type GivenConfig } from './load.js';
import type { Config } from './schema.js';

type Rule = readonly [key: string, isBroken: boolean, problem: string];

/** Throws for the first rule that is broken. */
function enforceRules(given: GivenConfig, rules: readonly Rule[]): void {
  for (const [key, isBroken, problem] of rules) {
    if (isBroken) throw badSetting(key, given.originOf(key), problem);
  }
}

export function checkBucket(given: GivenConfig, { archive: { s3 }, retention }: Config): void {
  enforceRules(given, [
    ...(['prefix', 'endpoint', 'follow', 'evictAfter', 'lock', 'encryption'] as const).map((key): Rule => {
      const isSet = s3[key] !== undefined && s3[key] !== false && s3[key] !== 'off';
      return [`archive.s3.${key}`, isSet && !s3.bucket, 'it needs archive.s3.bucket'];
    }),
    [
      'archive.s3.lock',
      /^(governance|compliance)$/.test(s3.lock) && retention.maxAge === undefined,
      'a lock must end, so it needs retention.maxAge; "holds" sets only legal holds',
    ],
    [
      'archive.s3.kmsKey',
      s3.kmsKey !== undefined && s3.encryption !== 'aws:kms',
      'it needs archive.s3.encryption to be aws:kms',
    ],
  ]);
}

export function checkForFolder(given: GivenConfig, { profile, retention, archive, audit }: Config): void {
  if (profile !== 'journal') return;
  enforceRules(given, [
    ['retention.maxMessages', retention.maxMessages > 0, 'a journal expires mail only by age'],
    ['retention.maxBytes', retention.maxBytes > 0, 'a journal expires mail only by age'],
    ['archive.sign', !archive.sign, 'a journal always signs its bags'],
    ['audit.enabled', !audit.enabled, 'a journal always keeps an audit log'],
  ]);
}

export function checkForServer(
  given: GivenConfig,
  { profile, faults, webhooks, tls, smtp, smtps, lmtp, http }: Config,
  { makesCertificate = false } = {},
): void {
  const lacksCertificate = tls.cert.length === 0 && !makesCertificate;
  const needsCertificate = 'it needs a certificate in tls.cert, which "mailcask certs" can make';
  const isOpenJournal =
    profile === 'journal' &&
    smtp.users.length === 0 &&
    smtp.allowNetworks.length === 0 &&
    !smtp.allowUnauthenticated;
  const distinctTokens = new Set(http.tokens.map(({ token }) => token));
  enforceRules(given, [
    ['faults', profile === 'journal' && faults.length > 0, 'a journal plays no scripted faults'],
    [
      'webhooks.secret',
      webhooks.urls.length > 0 && !webhooks.secret,
      'webhooks are signed, so it must be set',
    ],
    ['webhooks.urls', !webhooks.urls.every((url) => URL.canParse(url)), 'one of them is no URL'],
    [
      'tls.key',
      tls.key.length > 0 && tls.key.length !== tls.cert.length,
      'give one key for each file of tls.cert',
    ],
    ['smtp.requireTls', smtp.requireTls && lacksCertificate, needsCertificate],
    ['smtps.listen', smtps.listen !== undefined && lacksCertificate, needsCertificate],
    ['http.tls', http.tls && lacksCertificate, needsCertificate],
    [
      'smtp.users',
      smtp.users.length > 0 && lacksCertificate && !smtp.allowInsecureAuth,
      `${needsCertificate}, or else smtp.allowInsecureAuth`,
    ],
    ['http.tokens', distinctTokens.size < http.tokens.length, 'two of them have the same token'],
  ]);
  for (const [group, { listen }] of Object.entries({ smtp, smtps, lmtp })) {
    if (!listen || !isOpenJournal || isLoopback(listen.host)) continue;
    const key = `${group}.listen`;
    throw badSetting(
      key,
      given.originOf(key),
      `on ${hostAndPort(listen.host, listen.port)} anyone could write into the journal; set smtp.users or smtp.allowNetworks, or pass --smtp-allow-unauthenticated`,
    );
  }
}
