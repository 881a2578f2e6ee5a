// This file declares the settings under `archive.s3`. Credentials are not among them, because the AWS SDK finds those.
import { z } from 'zod';
import { url } from './remote-settings.js';
import { optional, setting } from './setting.js';
import { ageOrZero, choice, duration, defineKind, text, toTrimmedText, yesOrNo } from './values.js';

/** Reads a path in the bucket. Whatever slashes were typed at its ends, the result is empty or ends in one. */
const prefix = defineKind<string, string>(
  'PATH',
  'a path such as mail/eu, without . or .. in it',
  (input) => {
    const names = toTrimmedText(input).split('/').filter(Boolean);
    const hasBadName = names.some((name) => /^\.\.?$|\p{C}/u.test(name));
    if (typeof input === 'object' || hasBadName) return undefined;
    return names.map((name) => `${name}/`).join('');
  },
);

export const bucketSettings = z.object({
  bucket: optional(text('NAME', 'the name of a bucket, without s3:// or a path', /^[a-z\d][\w.-]{0,254}$/i), {
    description: 'Uploads each bag to this S3 bucket.',
  }),
  prefix: optional(prefix, { description: 'The folder in the bucket that all nodes share.' }),
  region: optional(text('NAME', 'a region such as eu-central-1', /^[a-z\d][a-z\d-]*$/i), {
    description: "Without it, AWS_REGION or the AWS profile's; with an endpoint, us-east-1.",
  }),
  endpoint: optional(
    url(
      'an http or https URL without a login',
      ({ protocol, username, password, search }) =>
        /^https?:$/.test(protocol) && !username && !password && !search,
    ),
    { secret: true, description: 'A server other than AWS. It is addressed in path style.' },
  ),
  follow: setting(yesOrNo(), {
    default: false,
    description: "Has the server also index other nodes' bags.",
  }),
  every: setting(duration(), {
    default: '1m',
    description: "How often the server looks for other nodes' bags, and for its own to evict or purge.",
  }),
  evictAfter: optional(ageOrZero(), {
    description: "Removes a bag's local payload this long after its upload. Without it, never.",
  }),
  lock: setting(choice('off', 'holds', 'governance', 'compliance'), {
    default: 'off',
    description: 'Object Lock: legal holds, or those and retention in that mode until retention.maxAge ends.',
  }),
  encryption: setting(choice('off', 'aes256', 'aws:kms'), {
    default: 'off',
    description: "The server-side encryption to ask for. With off, the bucket's default applies.",
  }),
  kmsKey: optional(text('ID'), { description: 'The key for aws:kms.' }),
  timeout: setting(duration(), {
    default: '30s',
    description: 'How long the bucket may be silent before a request is tried again.',
  }),
});
