// Defines the routes that wait for mail and that follow it as server-sent events.
import { streamSSE, type SSEStreamingApi } from 'hono/streaming';
import { z } from 'zod';
import { MailcaskError } from '../../base/errors.js';
import { combineSignals } from '../../base/signals.js';
import { formatCount, parseTimeout } from '../../base/units.js';
import { checkQuery, type MailChange } from '../../cask/cask.js';
import type { FrontEndCask } from '../../cask/front-end-cask.js';
import type { ServerContext } from './context.js';
import { problem, problemForError } from './problems.js';
import { queryParameter, wholeNumber } from './requests.js';
import { route, type Route } from './route.js';
import * as shapes from './shapes.js';

/** An empty comment is sent this often, because proxies close a connection that stays silent. */
const HEARTBEAT_EVERY = 15_000;
/** A reader that is this many changes behind is dropped, and catches up when it connects again. */
const MAX_UNSENT = 10_000;

const waitResultFields = { messages: z.array(shapes.fullMessage), cursor: z.string() };

export function feedRoutes(context: ServerContext): Route[] {
  return [
    route(
      {
        method: 'get',
        path: '/v1/wait',
        operationId: 'waitForMessages',
        summary: 'Wait until enough messages match a query, counting those that are there',
        query: z.strictObject({
          q: queryParameter,
          count: wholeNumber.optional(),
          timeout: z
            .string()
            .describe('A time such as 10s, or milliseconds')
            .transform(parseTimeout)
            .pipe(z.number('expected a time such as 10s'))
            .optional(),
          cursor: z.string().describe('From an earlier wait, to get the messages after those').optional(),
        }),
        replies: {
          200: ['The earliest matches', z.object(waitResultFields)],
          404: [
            'The time ran out',
            shapes.problem.extend({ ...waitResultFields, nearMisses: z.array(shapes.message) }),
          ],
        },
      },
      async (c, { cask, query: { q, ...options } }) => {
        const { signal, release } = combineSignals(c.req.raw.signal, context.stopping);
        const { complete, nearMisses, ...result } = await cask
          .wait(q, { ...options, signal })
          .finally(release);
        if (complete) return c.json(result);
        const wanted = formatCount(options.count ?? 1, 'message');
        const matching = q ? ` matching ${q}` : '';
        const detail = `${result.messages.length} of ${wanted}${matching} arrived in time`;
        return problem('TIMEOUT', detail, { ...result, nearMisses });
      },
    ),
    route(
      {
        method: 'get',
        path: '/v1/events',
        operationId: 'followEvents',
        summary: 'Follow arrivals and changes. With Last-Event-ID, the arrivals since then come first',
        query: z.strictObject({ q: queryParameter }),
        replies: { 200: ['Server-sent events: message, updated, deleted', 'text/event-stream'] },
      },
      (c, { cask, query: { q } }) => {
        const lastId = c.req.header('last-event-id') ?? String(cask.feed.endPosition());
        if (!/^\d{1,15}$/.test(lastId))
          throw new MailcaskError('INVALID_REQUEST', 'Last-Event-ID is not one that this stream gave');
        checkQuery(q);
        // Without this header, nginx would hold the events back.
        c.header('x-accel-buffering', 'no');
        const request = { cask, query: q, lastId: Number(lastId), clientLeft: c.req.raw.signal };
        return streamSSE(c, (stream) => streamEvents(stream, request, context));
      },
    ),
  ];
}

interface EventsRequest {
  cask: FrontEndCask;
  query: string;
  /** The arrivals after this place in the feed are sent. */
  lastId: number;
  clientLeft: AbortSignal;
}

/** Writes arrivals and changes to the stream until the client leaves or the server stops. */
async function streamEvents(
  stream: SSEStreamingApi,
  { cask, query, lastId, clientLeft }: EventsRequest,
  { stopping, log }: ServerContext,
): Promise<void> {
  const { signal, release } = combineSignals(clientLeft, stopping);
  stream.onAbort(release);
  let unsent = 0;
  const sendChange = (change: MailChange): void => {
    unsent++;
    if (unsent > MAX_UNSENT) {
      stream.abort();
      return;
    }
    const data = { ids: change.ids, ...(change.kind === 'updated' && { changes: change.changes }) };
    void stream.writeSSE({ event: change.kind, data: JSON.stringify(data) }).then(() => {
      unsent--;
    });
  };
  const heartbeat = setInterval(() => void stream.write(':\n\n'), HEARTBEAT_EVERY);
  try {
    const arrivals = cask.follow(query, lastId, signal, sendChange);
    // An id without data is no event, and gives a client that reconnects a place to go on from.
    await stream.write(`id: ${Math.min(lastId, cask.feed.endPosition())}\nretry: 1000\n\n`);
    for await (const { found } of arrivals) {
      for (const { seq, message } of found)
        await stream.writeSSE({ event: 'message', id: String(seq), data: JSON.stringify(message) });
    }
  } catch (error) {
    if (!signal.aborted)
      await stream.writeSSE({ event: 'error', data: await problemForError(error, log).text() });
  } finally {
    clearInterval(heartbeat);
    release();
  }
}
