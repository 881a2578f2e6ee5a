// The page's only way to the server: /v1, by relative URLs.
import { useEffect, useState } from 'preact/hooks';
import type { Message } from '../message/types.js';

export interface Status {
  profile: 'catch-all' | 'journal';
  messages: number;
  bytes: number;
  unrolled: number;
  smtpPort: number;
  rollError: { message: string } | null;
  storeError: string | null;
  indexError: string | null;
  holds: number;
  role: 'primary' | 'standby';
  removalBlocked: { cause: string; cure: string }[];
  expiring: { messages: number; firstAt: string } | null;
  clockBehind: string | null;
  bucket: {
    url: string;
    pendingBags: number;
    uploadError: { message: string } | null;
    followError: { message: string } | null;
    nodes: { node: string }[];
  } | null;
  relay: { pending: number } | null;
  lastVerify: { ok: boolean } | null;
  caller: { name: string; role: 'reader' | 'admin'; mailboxes: string[] | null };
}

export const isAdmin = (status: Status | undefined): boolean => status?.caller.role === 'admin';

/** What every view other than the mailbox is given. */
export interface ViewProps {
  status: Status | undefined;
  version: number;
  attempt: (action: Promise<unknown>) => void;
}

export interface Names {
  mailboxes: string[];
  tags: string[];
  formats: string[];
}

export interface Page {
  messages: Message[];
  cursor: string | null;
  behind?: number;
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
