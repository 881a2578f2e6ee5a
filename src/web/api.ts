// The page's only way to the server: /v1, by relative URLs.
import { useEffect, useState } from 'preact/hooks';
import type { MessagePage, Names, Status } from '../server/http/api-types.js';

export type { MessagePage as Page, Names, Status };

export const isAdmin = (status: Status | undefined): boolean => status?.caller.role === 'admin';

/** What every view other than the mailbox is given. */
export interface ViewProps {
  status: Status | undefined;
  version: number;
  attempt: (action: Promise<unknown>) => void;
}

export const UNREACHABLE = 'The server cannot be reached.';

/** Empty values are left out. */
export function apiUrl(path: string, parameters: Record<string, string | null | undefined> = {}): string {
  const query = new URLSearchParams(
    Object.entries(parameters).flatMap(([name, value]) => (value ? [[name, value]] : [])),
  ).toString();
  // From the origin and path alone, as fetch refuses a page address that has a login in it.
  return new URL(`v1/${path}${query && `?${query}`}`, location.origin + location.pathname).href;
}

export const messageUrl = (id: string, rest = ''): string =>
  apiUrl(`messages/${encodeURIComponent(id)}${rest}`);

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

export const getJson = async <Result>(url: string): Promise<Result> =>
  (await request(url)).json() as Promise<Result>;

export const wording = (error: unknown): string => (error instanceof Error ? error.message : String(error));

export interface Loaded<Result> {
  data?: Result | undefined;
  error?: string;
}

/** Loads again when `version` changes, and meanwhile keeps what it has for the same URL. */
export function useApi<Result>(
  url: string | undefined,
  version = 0,
  load: (url: string) => Promise<Result> = getJson,
): Loaded<Result> {
  const [state, setState] = useState<Loaded<Result> & { url?: string }>({});
  useEffect(() => {
    if (!url) return;
    let wanted = true;
    load(url).then(
      (data) => wanted && setState({ url, data }),
      (error: unknown) =>
        wanted &&
        setState((old) => ({ url, data: old.url === url ? old.data : undefined, error: wording(error) })),
    );
    return () => {
      wanted = false;
    };
  }, [url, version]);
  return state.url === url ? state : {};
}
