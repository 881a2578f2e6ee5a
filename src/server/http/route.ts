// A route is declared once, with the schemas that both check its requests and describe it in the OpenAPI document.
import type { Context } from 'hono';
import { z } from 'zod';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { caskOf, requireRight, type Right } from './callers.js';
import { readBody, readQuery } from './requests.js';

/** A JSON schema, a media type, or null for no content. */
export type Reply = readonly [description: string, content: z.ZodType | string | null];

interface Description<Query, Body> {
  method: 'get' | 'post' | 'patch' | 'delete';
  /** With `:name` for a parameter. */
  path: string;
  operationId: string;
  summary: string;
  /** What a GET needs, if more than `read`; `none` is for those that are served before any login. */
  right?: Right | 'none';
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  replies: Readonly<Record<number, Reply>>;
}

export interface Route extends Description<unknown, unknown> {
  serve: (c: Context) => Promise<Response>;
}

export function route<Query = undefined, Body = undefined>(
  description: Description<Query, Body>,
  handle: (
    c: Context,
    input: { cask: FrontEndCask; query: Query; body: Body; id: string },
  ) => Response | Promise<Response>,
): Route {
  // A request that changes something never has a parameter passed over, as it may have meant "not really".
  const { query = description.method === 'get' ? undefined : z.strictObject({}), body } = description;
  return {
    ...description,
    async serve(c) {
      const { right = 'read' } = description;
      if (right !== 'none') requireRight(c, right);
      return handle(c, {
        get cask() {
          return caskOf(c);
        },
        query: (query && readQuery<unknown>(c, query)) as Query,
        body: (body && (await readBody(c, body))) as Body,
        id: c.req.param('id') ?? '',
      });
    },
  };
}
