// Makes the OpenAPI 3.1 document from the routes' own schemas.
import { z } from 'zod';
import { VERSION } from '../../base/version.js';
import type { Reply, Route } from './route.js';
import { NAMED_SCHEMAS } from './shapes.js';

type JsonSchema = z.core.JSONSchema.BaseSchema;

const NAME_BY_SCHEMA = new Map<unknown, string>(
  Object.entries(NAMED_SCHEMAS).map(([name, schema]) => [schema, name]),
);

const DESCRIPTION_BY_RIGHT = {
  none: 'Needs no login.',
  read: 'For readers and admins.',
  'read-all': 'For admins, and readers who are not confined to mailboxes.',
  admin: 'For admins.',
};

/** Returns a JSON schema. In an output, each named schema becomes a reference, except for the one being defined. */
function jsonSchema(schema: z.ZodType, io: 'input' | 'output', beingDefined?: z.ZodType): JsonSchema {
  const json = z.toJSONSchema(schema, {
    // Replies may gain fields, so they too are described as open objects, which is what the input side does.
    io: 'input',
    override({ zodSchema, jsonSchema: part }) {
      if (part.maximum === Number.MAX_SAFE_INTEGER) delete part.maximum;
      if (part.minimum === Number.MIN_SAFE_INTEGER) delete part.minimum;
      if (part.format === 'date-time') delete part.pattern;
      if (io === 'input' || zodSchema === (beingDefined as unknown)) return;
      const name = NAME_BY_SCHEMA.get(zodSchema);
      if (!name) return;
      for (const key of Object.keys(part)) Reflect.deleteProperty(part, key);
      part.$ref = `#/components/schemas/${name}`;
    },
  });
  return { ...json, $schema: undefined } as unknown as JsonSchema;
}

function describeReply([description, content]: Reply, status: number): object {
  if (content === null) return { description };
  if (typeof content === 'string') return { description, content: { [content]: {} } };
  const mediaType = status >= 400 ? 'application/problem+json' : 'application/json';
  return { description, content: { [mediaType]: { schema: jsonSchema(content, 'output') } } };
}

function describeBody(body: z.ZodType): object {
  const isOptional = body.safeParse(undefined).success;
  return { required: !isOptional, content: { 'application/json': { schema: jsonSchema(body, 'input') } } };
}

function describeRoute({
  path,
  operationId,
  summary,
  query,
  body,
  replies,
  method,
  right = method === 'get' ? 'read' : 'admin',
}: Route): object {
  const inPath = Array.from(path.matchAll(/:(\w+)/g), ([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const queryProperties = query && jsonSchema(query, 'input').properties;
  const inQuery = Object.entries(queryProperties ?? {}).map(([name, schema]) => ({
    name,
    in: 'query',
    schema,
  }));
  const requestBody = body && method !== 'delete' ? describeBody(body) : undefined;
  return {
    operationId,
    summary,
    description: DESCRIPTION_BY_RIGHT[right],
    parameters: [...inPath, ...inQuery],
    ...(requestBody && { requestBody }),
    responses: {
      ...Object.fromEntries(
        Object.entries(replies).map(([status, reply]) => [status, describeReply(reply, Number(status))]),
      ),
      default: describeReply(['An error', NAMED_SCHEMAS.Problem], 500),
    },
  };
}

export function openApiDocument(routes: readonly Route[], basePath: string): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const path = route.path.replace(/:(\w+)/g, '{$1}');
    paths[path] = { ...paths[path], [route.method]: describeRoute(route) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Mailcask', version: VERSION },
    servers: [{ url: basePath || '/' }],
    security: [{}, { password: [] }, { token: [] }],
    paths,
    components: {
      schemas: Object.fromEntries(
        Object.entries(NAMED_SCHEMAS).map(([name, schema]) => [name, jsonSchema(schema, 'output', schema)]),
      ),
      securitySchemes: {
        password: { type: 'http', scheme: 'basic' },
        token: { type: 'http', scheme: 'bearer' },
      },
    },
  };
}
