// What the schema cannot check one key at a time.
import { hostAndPort, isLoopback } from '../base/listen.js';
import { badSetting, type GivenConfig } from './load.js';
import type { Config } from './schema.js';

type Rule = readonly [key: string, broken: boolean, problem: string];

function refuseFirst(given: GivenConfig, rules: readonly Rule[]): void {
  const [key, , problem = ''] = rules.find(([, broken]) => broken) ?? [];
  if (key) throw badSetting(key, given.originOf(key), problem);
}

export function checkBucket(given: GivenConfig, { archive: { s3 }, retention }: Config): void {
  refuseFirst(given, [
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
  refuseFirst(given, [
    ['retention.maxMessages', retention.maxMessages > 0, 'a journal expires mail only by age'],
    ['retention.maxBytes', retention.maxBytes > 0, 'a journal expires mail only by age'],
    ['archive.sign', !archive.sign, 'a journal always signs its bags'],
    ['audit.enabled', !audit.enabled, 'a journal always keeps an audit log'],
  ]);
}

export function checkForServer(
  given: GivenConfig,
  { profile, faults, webhooks, tls, smtp, smtps, lmtp, http }: Config,
): void {
  const noCertificate = tls.cert.length === 0;
  const needsOne = 'it needs a certificate in tls.cert, which "mailcask certs" can make';
  const openToAll =
    profile === 'journal' &&
    smtp.users.length + smtp.allowNetworks.length === 0 &&
    !smtp.allowUnauthenticated;
  const names = http.tokens.map(({ name }) => name);
  refuseFirst(given, [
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
    ['smtp.requireTls', smtp.requireTls && noCertificate, needsOne],
    ['smtps.listen', smtps.listen !== undefined && noCertificate, needsOne],
    ['http.tls', http.tls && noCertificate, needsOne],
    [
      'smtp.users',
      smtp.users.length > 0 && noCertificate && !smtp.allowInsecureAuth,
      `${needsOne}, or else smtp.allowInsecureAuth`,
    ],
    [
      'http.tokens',
      new Set(http.tokens.map(({ token }) => token)).size < names.length,
      'two of them have the same token',
    ],
    ...Object.entries({ smtp, smtps, lmtp }).flatMap(([port, { listen }]): Rule[] =>
      listen
        ? [
            [
              `${port}.listen`,
              openToAll && !isLoopback(listen.host),
              `on ${hostAndPort(listen.host, listen.port)} anyone could write into the journal; set smtp.users or smtp.allowNetworks, or pass --smtp-allow-unauthenticated`,
            ],
          ]
        : [],
    ),
  ]);
}
