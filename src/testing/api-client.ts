// Calls the HTTP API of a server that runs elsewhere, and turns the problems that it reports back into errors.
import { MailcaskError, errorCode, formatErrorForUser, wrapError } from '../base/errors.js';
import { combineSignals } from '../base/signals.js';

const REQUEST_TIMEOUT = 60_000;

/** These say what a connection's error means for a sink's URL. Each pattern is for the error's code or its name. */
const CONNECTION_ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^ERR_SSL_(WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG)$/, 'it does not speak TLS; try http://'],
  [/^(HPE_|HTTPParserError$)/, "it does not speak HTTP; give the inbox's port, not the SMTP port"],
  [
    /^(UNABLE_TO_VERIFY_LEAF_SIGNATURE|DEPTH_ZERO_SELF_SIGNED_CERT|SELF_SIGNED_CERT_IN_CHAIN)$/,
    "its certificate is not trusted; name its authority's file in NODE_EXTRA_CA_CERTS",
  ],
  [/^UND_ERR_SOCKET$/, 'it closed the connection without an answer; if it serves HTTPS, use https://'],
];

type Call = [method: string, path: string, options?: { body?: object; signal?: AbortSignal }];

export interface ApiClient {
  base: string;
  hostname: string;
  /** Returns the body of the answer. `path` is under /v1/. A wait that times out is not an error. */
  request: (...call: Call) => Promise<Buffer>;
  json: <Result>(...call: Call) => Promise<Result>;
  /** Yields the body of a GET as it arrives, and throws if the connection breaks before its end. */
  download: (path: string) => AsyncGenerator<Uint8Array>;
}

export function apiClient(url: string, token: string | undefined): ApiClient {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new MailcaskError('INVALID_URL', "A sink's URL is that of its API, such as http://localhost:8025");
  }
  const { origin, pathname, hostname, username, password } = new URL(url);
  const base = origin + pathname.replace(/\/+$/, '');
  const authorization = authorizationHeader(token, username, password);

  function send(method: string, path: string, body?: object, signal?: AbortSignal): Promise<Response> {
    return fetch(`${base}/v1/${path}`, {
      method,
      headers: {
        ...(authorization && { authorization }),
        ...(body && { 'content-type': 'application/json' }),
      },
      body: body ? JSON.stringify(body) : null,
      signal: signal ?? null,
    });
  }

  /** Returns the error for a request that broke off, either before its response began or in the middle of it. */
  function connectionError(error: unknown, response: Response | undefined): MailcaskError {
    // fetch wraps the error that explains the failure in one that does not.
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    if (response) return wrapError('UNREACHABLE', `The answer from ${base} was cut short`, cause);
    return new MailcaskError('UNREACHABLE', `Cannot reach a sink at ${base}: ${explainNoAnswer(cause)}`, {
      cause,
    });
  }

  /** Returns the error that a response with a failing status reports. */
  function reportedError(response: Response, bytes: Buffer): MailcaskError {
    const isProblem = response.headers.get('content-type') === 'application/problem+json';
    const { code, detail } = (isProblem ? parseObject(bytes) : undefined) ?? {};
    if (typeof code === 'string' && typeof detail === 'string') return new MailcaskError(code, detail);
    return notASinkError(base, `it answered with status ${response.status}`);
  }

  async function request(...[method, path, { body, signal } = {}]: Call): Promise<Buffer> {
    const cancellation = combineSignals(AbortSignal.timeout(REQUEST_TIMEOUT), ...(signal ? [signal] : []));
    let response: Response | undefined;
    let bytes: Buffer;
    try {
      response = await send(method, path, body, cancellation.signal);
      bytes = Buffer.from(await response.arrayBuffer());
    } catch (error) {
      signal?.throwIfAborted();
      throw connectionError(error, response);
    } finally {
      cancellation.release();
    }
    if (response.ok) return bytes;
    const error = reportedError(response, bytes);
    if (error.code === 'TIMEOUT') return bytes;
    throw error;
  }

  async function json<Result>(...call: Call): Promise<Result> {
    const result = parseObject(await request(...call));
    if (!result) throw notASinkError(base);
    return result as Result;
  }

  async function* download(path: string): AsyncGenerator<Uint8Array> {
    let response: Response | undefined;
    let problem: Buffer;
    try {
      // A download may take any time as a whole. fetch itself gives up after five minutes of silence.
      response = await send('GET', path);
      if (response.ok) {
        yield* (response.body ?? []) as AsyncIterable<Uint8Array>;
        return;
      }
      problem = Buffer.from(await response.arrayBuffer());
    } catch (error) {
      throw connectionError(error, response);
    }
    throw reportedError(response, problem);
  }

  return { base, hostname, request, json, download };
}

function explainNoAnswer(cause: unknown): string {
  const kind = errorCode(cause) || (cause instanceof Error ? cause.name : '');
  return CONNECTION_ADVICE.find(([kinds]) => kinds.test(kind))?.[1] ?? formatErrorForUser(cause);
}

/**
 * Returns the sink's status, or throws an error that says what is wrong with the URL or the login. Make this the first
 * request. Without it, any web server's page could be taken for the bytes of a message.
 */
export async function fetchStatus<Status extends object>(api: ApiClient): Promise<Status> {
  try {
    const status = await api.json<Status>('GET', 'status');
    if (!('smtpPort' in status)) throw notASinkError(api.base);
    return status;
  } catch (error) {
    throw withAdvice(error, api.base);
  }
}

function withAdvice(error: unknown, base: string): unknown {
  const code = errorCode(error);
  const reason = formatErrorForUser(error);
  if (code === 'UNAUTHORIZED')
    return new MailcaskError(
      code,
      `${reason} for ${base}; give a login in the URL, or a token, which commands and fixtures take from MAILCASK_HTTP_TOKEN`,
    );
  if (code === 'NOT_FOUND')
    return new MailcaskError(code, `The path of ${base} is not the sink's base path. ${reason}`);
  return error;
}

/** Returns a path with a query string. Parameters that are undefined are left out. */
export function withParameters(
  path: string,
  parameters: Record<string, string | number | undefined>,
): string {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value !== undefined) search.append(name, String(value));
  }
  return `${path}?${search.toString()}`;
}

/** Returns the JSON object in the bytes, or undefined if they are anything else. */
function parseObject(bytes: Buffer): Record<string, unknown> | undefined {
  const text = bytes.toString();
  if (!text.startsWith('{')) return undefined;
  try {
    return JSON.parse(text) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}

function authorizationHeader(
  token: string | undefined,
  username: string,
  password: string,
): string | undefined {
  if (token) {
    // The error that fetch would throw has the token in it.
    if (/[\0\r\n\u0100-\uffff]/.test(token.trimEnd()))
      throw new MailcaskError('INVALID_TOKEN', 'The token has a character that an HTTP header cannot carry');
    return `Bearer ${token}`;
  }
  if (!username && !password) return undefined;
  try {
    return `Basic ${Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64')}`;
  } catch {
    throw new MailcaskError('INVALID_URL', "The URL's login is not percent-encoded; write a % in it as %25");
  }
}

function notASinkError(base: string, reason?: string): MailcaskError {
  const explanation = reason ? `: ${reason}` : '';
  return new MailcaskError('NOT_A_SINK', `What answers at ${base} is not Mailcask's API${explanation}`);
}
