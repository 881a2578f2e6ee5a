// The messages of a query: loaded a page at a time, and kept current by the server's events.
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Message } from '../message/types.js';
import { UNREACHABLE, apiUrl, getJson, wording, type Page } from './api.js';

const PAGE_SIZE = '100';
/** A burst of arrivals costs one request in this time. */
const REFRESH_AFTER = 250;
const RECONNECT_AFTER = 2000;

export interface ListState {
  messages: Message[];
  cursor: string | null;
  loading: boolean;
  offline: boolean;
  behind: number;
  error: string;
  /** Grows whenever mail has changed, for what else must be loaded again. */
  version: number;
}

export class LiveList {
  state: ListState = {
    messages: [],
    cursor: null,
    loading: true,
    offline: false,
    behind: 0,
    error: '',
    version: 0,
  };
  #events: EventSource | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #queue = Promise.resolve();
  #onChange: (() => void) | undefined;

  constructor(private readonly q: string) {}

  start(onChange: () => void): void {
    this.#onChange = onChange;
    document.addEventListener('visibilitychange', this.#followVisibility);
    this.#load();
  }

  stop(): void {
    this.#onChange = undefined;
    document.removeEventListener('visibilitychange', this.#followVisibility);
    this.#events?.close();
    clearTimeout(this.#timer);
  }

  loadMore(): void {
    const { cursor, loading, error } = this.state;
    if (!cursor || loading || error) return;
    this.#set({ loading: true });
    this.#load(cursor);
  }

  /** A browser has six connections to a host, so tabs that nobody sees give theirs back. */
  readonly #followVisibility = (): void => {
    if (document.hidden) this.#events?.close();
    else this.#refreshSoon(0);
  };

  /** One request at a time, so that an older answer never overwrites a newer one. */
  #load(after?: string): void {
    this.#queue = this.#queue.then(async () => {
      if (!this.#onChange) return;
      try {
        const page = await getJson<Page>(apiUrl('messages', { q: this.q, limit: PAGE_SIZE, cursor: after }));
        const merged = after ? this.#appended(page, after) : this.#refreshed(page);
        this.#set({
          ...merged,
          loading: false,
          error: '',
          behind: page.behind ?? 0,
          version: this.state.version + (after ? 0 : 1),
        });
        if (page.behind) this.#refreshSoon();
        this.#listen();
      } catch (error) {
        const offline = wording(error) === UNREACHABLE;
        this.#set({ loading: false, offline, error: offline ? '' : wording(error) });
        if (!wording(error).startsWith('Bad query')) this.#refreshSoon(RECONNECT_AFTER);
      }
    });
  }

  #appended({ messages, cursor }: Page, after: string): Partial<ListState> {
    return after === this.state.cursor ? { messages: [...this.state.messages, ...messages], cursor } : {};
  }

  /** The new first page, and what was loaded beyond it if the two join up. */
  #refreshed({ messages, cursor }: Page): Partial<ListState> {
    const joint = cursor ? this.state.messages.findIndex(({ id }) => id === messages.at(-1)?.id) : -1;
    return joint < 0
      ? { messages, cursor }
      : { messages: [...messages, ...this.state.messages.slice(joint + 1)] };
  }

  #listen(): void {
    const listening = this.#events && this.#events.readyState !== EventSource.CLOSED;
    if (!this.#onChange || listening || document.hidden) return;
    const events = (this.#events = new EventSource(apiUrl('events')));
    const changed = (event: MessageEvent<string>): void => {
      const { ids, changes } = JSON.parse(event.data) as { ids: string[]; changes?: Partial<Message> };
      const hit = new Set(ids);
      this.#set({
        messages: this.state.messages.flatMap((message) =>
          !hit.has(message.id) ? message : changes ? { ...message, ...changes } : [],
        ),
      });
      this.#refreshSoon();
    };
    events.addEventListener('open', () => {
      this.#set({ offline: false });
      this.#refreshSoon(0);
    });
    events.addEventListener('error', () => {
      events.close();
      this.#set({ offline: true });
      this.#refreshSoon(RECONNECT_AFTER);
    });
    events.addEventListener('message', () => this.#refreshSoon());
    events.addEventListener('updated', changed);
    events.addEventListener('deleted', changed);
  }

  #refreshSoon(delay = REFRESH_AFTER): void {
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#load();
    }, delay);
  }

  #set(change: Partial<ListState>): void {
    this.state = { ...this.state, ...change };
    this.#onChange?.();
  }
}

export function useLiveList(q: string): LiveList {
  const list = useMemo(() => new LiveList(q), [q]);
  const [, redraw] = useState({});
  useEffect(() => {
    list.start(() => redraw({}));
    return () => list.stop();
  }, [list]);
  return list;
}
