// Calls the HTTP API of a server that runs elsewhere, and turns the problems that it reports back into errors.
import { MailcaskError, wrapError } from '../base/errors.js';
import { combineSignals } from '../base/signals.js';

const REQUEST_TIMEOUT = 60_000;

type Call = [method: string, path: string, options?: { body?: object; signal?: AbortSignal }];

export interface ApiClient {
  base: string;
  hostname: string;
  /** Returns the body of the answer. `path` is under /v1/. A wait that times out is not an error. */
  request: (...call: Call) => Promise<Buffer>;
  json: <Result>(...call: Call) => Promise<Result>;
}

export function apiClient(url: string, token: string | undefined): ApiClient {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new MailcaskError('INVALID_URL', "A sink's URL is that of its API, such as http://localhost:8025");
  }
  const { origin, pathname, hostname, username, password } = new URL(url);
  const base = origin + pathname.replace(/\/+$/, '');
  const authorization = authorizationHeader(token, username, password);

  async function request(
    method: string,
    path: string,
    { body, signal }: { body?: object; signal?: AbortSignal } = {},
  ): Promise<Buffer> {
    const cancellation = combineSignals(AbortSignal.timeout(REQUEST_TIMEOUT), ...(signal ? [signal] : []));
    let response: Response;
    let bytes: Buffer;
    try {
      response = await fetch(`${base}/v1/${path}`, {
        method,
        headers: {
          ...(authorization && { authorization }),
          ...(body && { 'content-type': 'application/json' }),
        },
        body: body ? JSON.stringify(body) : null,
        signal: cancellation.signal,
      });
      bytes = Buffer.from(await response.arrayBuffer());
    } catch (error) {
      signal?.throwIfAborted();
      // fetch wraps the error that explains the failure in one that does not.
      const cause = error instanceof Error ? (error.cause ?? error) : error;
      throw wrapError('UNREACHABLE', `Cannot reach a sink at ${base}`, cause);
    } finally {
      cancellation.release();
    }
    if (response.ok) return bytes;
    if (response.headers.get('content-type') !== 'application/problem+json') throw notASinkError(base);
    const { code, detail } = JSON.parse(bytes.toString()) as { code: string; detail: string };
    if (code === 'TIMEOUT') return bytes;
    throw new MailcaskError(code, detail);
  }

  async function json<Result>(...args: Parameters<typeof request>): Promise<Result> {
    const text = (await request(...args)).toString();
    if (!text.startsWith('{')) throw notASinkError(base);
    return JSON.parse(text) as Result;
  }

  return { base, hostname, request, json };
}

function authorizationHeader(
  token: string | undefined,
  username: string,
  password: string,
): string | undefined {
  const login = Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64');
  if (token) return `Bearer ${token}`;
  return username || password ? `Basic ${login}` : undefined;
}

export function notASinkError(base: string): MailcaskError {
  return new MailcaskError('NOT_A_SINK', `What answers at ${base} is not Mailcask's API`);
}
