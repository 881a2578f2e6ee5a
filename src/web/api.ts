// Every request of the page goes through this file, to the API under v1/ beside the page's own address.
import { useEffect, useState } from 'preact/hooks';

export const UNREACHABLE = 'The server cannot be reached.';

/** Returns the URL of a path in the API. Parameters with empty values are left out. */
export function apiUrl(path: string, parameters: Record<string, string | null | undefined> = {}): string {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(parameters)) {
    if (value) search.append(name, value);
  }
  const query = search.toString();
  // The base is the origin and path alone, because fetch refuses an address that has a login in it.
  const base = location.origin + location.pathname;
  return new URL(`v1/${path}${query && `?${query}`}`, base).href;
}

export function messageUrl(id: string, suffix = ''): string {
  return apiUrl(`messages/${encodeURIComponent(id)}${suffix}`);
}

/** Sends a request. If it fails, this throws an error whose message can be shown to the user. */
export async function request(url: string, method = 'GET', body?: object): Promise<Response> {
  const init = body
    ? { method, body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }
    : { method };
  const response = await fetch(url, init).catch(() => {
    throw new Error(UNREACHABLE);
  });
  if (response.ok) return response;
  const problem = (await response.json().catch(() => ({}))) as { detail?: string };
  throw new Error(problem.detail ?? `The server answered ${response.status}.`);
}

export async function getJson<Result>(url: string): Promise<Result> {
  const response = await request(url);
  return response.json() as Promise<Result>;
}

export function errorMessageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Both fields are absent until the first answer comes. A failed reload has an error beside the earlier data. */
export interface Loaded<Result> {
  data?: Result | undefined;
  error?: string;
}

/**
 * Loads a URL, if one is given, and loads it again whenever `version` changes. During a reload it goes on returning
 * the earlier data of the same URL.
 */
export function useApi<Result>(
  url: string | undefined,
  version = 0,
  load: (url: string) => Promise<Result> = getJson,
): Loaded<Result> {
  const [state, setState] = useState<Loaded<Result> & { url?: string }>({});
  useEffect(() => {
    if (!url) return;
    let isWanted = true;
    load(url).then(
      (data) => {
        if (isWanted) setState({ url, data });
      },
      (error: unknown) => {
        if (!isWanted) return;
        setState((old) => ({
          url,
          data: old.url === url ? old.data : undefined,
          error: errorMessageOf(error),
        }));
      },
    );
    return () => {
      isWanted = false;
    };
  }, [url, version]);
  return state.url === url ? state : {};
}
