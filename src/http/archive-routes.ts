import { Hono } from 'hono';
import { z } from 'zod';
import type { Cask } from '../cask.js';
import { download } from './downloads.js';
import { limitParameter, readBody, readQuery } from './requests.js';

const listParameters = z.strictObject({
  limit: limitParameter,
  cursor: z
    .string()
    .regex(/^\d{1,15}$/, 'not one that a list gave')
    .optional(),
});
const rollRequest = z
  .strictObject({ dryRun: z.boolean().default(false), formats: z.array(z.string()).default([]) })
  .prefault({});
const exportParameters = z.strictObject({
  q: z.string().default(''),
  format: z.string().optional(),
  includeAttachments: z.stringbool().default(true),
  includeMetadata: z.stringbool().default(false),
  includeEnvelope: z.stringbool().default(false),
  prettyPrint: z.stringbool().default(false),
  dialect: z.enum(['mboxrd', 'mboxcl2']).default('mboxrd'),
});
const MEDIA_TYPES: Readonly<Record<string, string>> = {
  json: 'application/json',
  mbox: 'application/mbox',
  csv: 'text/csv',
  zip: 'application/zip',
};

export function archiveRoutes(cask: Cask): Hono {
  const routes = new Hono();
  routes
    .get('/archives', (c) => {
      const { limit, cursor } = readQuery(c, listParameters);
      const found = cask.listArchives({ limit: limit + 1, ...(cursor && { before: Number(cursor) }) });
      const last = found.length > limit ? found[limit - 1] : undefined;
      return c.json({ archives: found.slice(0, limit), cursor: last ? String(last.sequence) : null });
    })
    .post('/archives', async (c) => {
      readQuery(c, z.strictObject({}));
      const request = await readBody(c, rollRequest);
      for (const format of request.formats) cask.registry.getFormatter(format);
      const result = await cask.archives.archiveEmails(request);
      return c.json(result, result.count > 0 && !result.dryRun ? 201 : 200);
    })
    .get('/export', async (c) => {
      const { q, format, ...options } = readQuery(c, exportParameters);
      if (format !== undefined) cask.registry.getFormatter(format);
      const { filename, chunks } = await cask.archives.streamEmails({
        query: q,
        ...(format && { format }),
        ...options,
      });
      return download(chunks, { filename, contentType: MEDIA_TYPES[filename.split('.').at(-1) ?? ''] ?? '' });
    });
  return routes;
}
