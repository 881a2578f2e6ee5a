// Defines the routes that list, roll and download bags, and the one that exports mail.
import { basename } from 'node:path';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import type { ServerContext } from './context.js';
import { PLAIN_BYTES, download, toResponseStream } from './downloads.js';
import { limitParameter, queryParameter } from './requests.js';
import { route, type Route } from './route.js';
import * as shapes from './shapes.js';

const MEDIA_TYPES: Readonly<Record<string, string>> = {
  json: 'application/json',
  mbox: 'application/mbox',
  csv: 'text/csv',
  zip: 'application/zip',
};

export function archiveRoutes({ log }: ServerContext): Route[] {
  return [
    route(
      {
        method: 'get',
        path: '/v1/archives',
        operationId: 'listArchives',
        right: 'read-all',
        summary: 'List the bags, newest first',
        query: z.strictObject({
          limit: limitParameter,
          cursor: z
            .string()
            .regex(/^\d{1,15}$/, 'not one that a list gave')
            .optional(),
        }),
        replies: {
          200: ['A page', z.object({ archives: z.array(shapes.archive), cursor: z.string().nullable() })],
        },
      },
      (c, { cask, query: { limit, cursor } }) => {
        // One bag more than the limit is asked for, to learn whether another page follows.
        const found = cask.listArchives({ limit: limit + 1, ...(cursor && { before: Number(cursor) }) });
        const last = found.length > limit ? found[limit - 1] : undefined;
        return c.json({ archives: found.slice(0, limit), cursor: last ? String(last.sequence) : null });
      },
    ),
    route(
      {
        method: 'post',
        path: '/v1/archives',
        operationId: 'roll',
        summary: 'Roll all unrolled mail into a bag',
        body: z
          .strictObject({ dryRun: z.boolean().default(false), formats: z.array(z.string()).default([]) })
          .prefault({}),
        replies: {
          201: ['A bag was made', shapes.rollResult],
          200: ['Nothing to roll, or a dry run', shapes.rollResult],
        },
      },
      async (c, { cask, body }) => {
        // getFormatter throws for an unknown format, which refuses the request before the roll starts.
        for (const format of body.formats) cask.registry.getFormatter(format);
        const result = await cask.archives.archiveEmails(body);
        const hasMadeBag = result.location !== null && !result.dryRun;
        return c.json(result, hasMadeBag ? 201 : 200);
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/archives/:id',
        operationId: 'downloadArchive',
        // Only an admin may download a bag, because it has the audit log in it.
        right: 'admin',
        summary: 'Download the bag with this sequence number',
        replies: { 200: ['The bag', 'application/x-tar'] },
      },
      async (c, { cask, id }) => {
        if (!/^\d{1,15}$/.test(id)) throw new MailcaskError('NOT_FOUND', `There is no bag ${id}`);
        const { path, tar } = await cask.downloadBag(Number(id));
        return download(await toResponseStream(c, tar, log), {
          filename: `${basename(path)}.tar`,
          contentType: PLAIN_BYTES,
        });
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/export',
        operationId: 'exportMessages',
        summary: 'Download the messages that match a query, oldest first',
        query: z.strictObject({
          q: queryParameter,
          format: z.string().optional(),
          includeAttachments: z.stringbool().default(true),
          includeMetadata: z.stringbool().default(false),
          includeEnvelope: z.stringbool().default(false),
          prettyPrint: z.stringbool().default(false),
          dialect: z.enum(['mboxrd', 'mboxcl2']).default('mboxrd'),
        }),
        replies: { 200: ['The export', '*/*'] },
      },
      async (c, { cask, query: { q, format, ...options } }) => {
        // getFormatter throws for an unknown format.
        if (format !== undefined) cask.registry.getFormatter(format);
        const { filename, chunks } = await cask.archives.streamEmails({
          query: q,
          ...(format && { format }),
          ...options,
        });
        const extension = filename.split('.').at(-1) ?? '';
        return download(await toResponseStream(c, chunks, log), {
          filename,
          contentType: MEDIA_TYPES[extension] ?? PLAIN_BYTES,
        });
      },
    ),
  ];
}
