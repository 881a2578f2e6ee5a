// Asks an OAuth2 token endpoint for an access token (RFC 6749 §4.4 and §6), and words its failures.
import { formatErrorForUser } from '../../base/errors.js';
import { MB, formatSize } from '../../base/units.js';

const TIMEOUT_SECONDS = 30;
const LARGEST_ANSWER = MB;
const TOO_MANY_REQUESTS = 429;

export interface TokenAnswer {
  accessToken: string;
  /** The access token lasts this many seconds, if the endpoint says so. */
  expiresIn: number | undefined;
  /** The endpoint wants this refresh token to be used from here on. */
  refreshToken: string | undefined;
}

/** `RemoteErrors` reports an error with this code as a refused login, which trying again does not mend. */
const refusal = (reason: string): Error => Object.assign(new Error(reason), { code: 'EOAUTH2' });

/** `RemoteErrors` reports an error with this code as a failure that may pass. */
export const tokenServerFailure = (reason: string): Error =>
  Object.assign(new Error(reason), { code: 'ETOKENSERVER' });

const asText = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;

/** Posts those fields of the form that have a value. The text of an error may hold a secret that was echoed. */
export async function requestToken(
  url: string,
  form: Record<string, string | undefined>,
): Promise<TokenAnswer> {
  const { status, body } = await post(url, form).catch((error: unknown) => {
    throw tokenServerFailure(describeNetworkFailure(error));
  });
  const fields = parseObject(body);
  const accessToken = asText(fields?.access_token);
  const errorName = asText(fields?.error);
  if (accessToken && !errorName) {
    const expiresIn = Number(fields?.expires_in) || undefined;
    return { accessToken, expiresIn, refreshToken: asText(fields?.refresh_token) };
  }

  const stated = [errorName, asText(fields?.error_description)].filter(Boolean).join(': ');
  const lack = fields ? 'no access token' : 'no JSON; check oauth.tokenUrl';
  const reason = stated || `it answered with HTTP ${status} and ${lack}`;
  const mayPass =
    !fields || status >= 500 || status === TOO_MANY_REQUESTS || errorName === 'temporarily_unavailable';
  if (mayPass) throw tokenServerFailure(reason);
  const isRefreshTokenVoid = errorName === 'invalid_grant' && form.refresh_token !== undefined;
  throw refusal(isRefreshTokenVoid ? `${reason}; set a new oauth.refreshToken` : reason);
}

async function post(
  url: string,
  form: Record<string, string | undefined>,
): Promise<{ status: number; body: string }> {
  const fields = new URLSearchParams();
  for (const [name, value] of Object.entries(form)) if (value !== undefined) fields.set(name, value);
  const response = await fetch(url, {
    method: 'POST',
    headers: { accept: 'application/json' },
    body: fields,
    // A redirect would take the secrets to an address that the operator has not named.
    redirect: 'manual',
    signal: AbortSignal.timeout(TIMEOUT_SECONDS * 1000),
  });
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > LARGEST_ANSWER) throw new Error(`its answer is larger than ${formatSize(LARGEST_ANSWER)}`);
    chunks.push(chunk);
  }
  return { status: response.status, body: new TextDecoder().decode(Buffer.concat(chunks)) };
}

function describeNetworkFailure(error: unknown): string {
  const { name, cause } = Object(error) as Error;
  if (name === 'TimeoutError') return `it did not answer within ${TIMEOUT_SECONDS} s`;
  // fetch says only "fetch failed", and has the reason as the cause.
  const reason: unknown = cause instanceof AggregateError ? cause.errors[0] : cause;
  return formatErrorForUser(reason ?? error);
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}
