// A route is declared once, with the schemas that both check its requests and describe it in the OpenAPI document.
import type { Context } from 'hono';
import { z } from 'zod';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import { caskOf, requireRight, type Right } from './callers.js';
import { readBody, readQuery } from './requests.js';

/** The content of a reply is a JSON schema, a media type, or null if it has none. */
export type Reply = readonly [description: string, content: z.ZodType | string | null];

interface Description<Query, Body> {
  method: 'get' | 'post' | 'patch' | 'delete';
  /** A parameter in the path is written as `:name`. */
  path: string;
  operationId: string;
  summary: string;
  /** A GET needs this right, which is `read` by default. `none` is for the routes that are served before any login. */
  right?: Right | 'none';
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  replies: Readonly<Record<number, Reply>>;
}

export interface Route extends Description<unknown, unknown> {
  serve: (c: Context) => Promise<Response>;
}

/** Returns a route that checks the caller's right, the query and the body before it calls `handle`. */
export function route<Query = undefined, Body = undefined>(
  description: Description<Query, Body>,
  handle: (
    c: Context,
    input: { cask: FrontEndCask; query: Query; body: Body; id: string },
  ) => Response | Promise<Response>,
): Route {
  // A request that changes something is refused if it has an unknown parameter, which may have asked for a dry run.
  const defaultQuery = description.method === 'get' ? undefined : z.strictObject({});
  const { query = defaultQuery, body } = description;
  return {
    ...description,
    async serve(c) {
      const { right = 'read' } = description;
      if (right !== 'none') requireRight(c, right);
      return handle(c, {
        // This is a getter, because a route that is served before any login has no caller.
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
