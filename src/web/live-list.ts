// Holds the messages that match a query. It loads them a page at a time, and the server's events keep them current.
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { Message } from '../message/types.js';
import type { MessagePage } from '../server/http/api-types.js';
import { UNREACHABLE, apiUrl, errorMessageOf, getJson } from './api.js';

const PAGE_SIZE = '100';
/** All the mail that arrives within this time is fetched with one request. */
const REFRESH_AFTER_MS = 250;
const RECONNECT_AFTER_MS = 2000;

export interface ListState {
  messages: Message[];
  cursor: string | null;
  isLoading: boolean;
  isOffline: boolean;
  /** This counts the messages that cannot be listed yet, because they are not indexed. */
  behind: number;
  error: string | undefined;
  /** This may say why a query has found nothing. */
  hint: string | undefined;
  /** This grows with each refresh, which tells the rest of the page to load its data again. */
  version: number;
}

type PageLoad = { page: 'first' } | { page: 'next'; cursor: string };

export class LiveList {
  state: ListState = {
    messages: [],
    cursor: null,
    isLoading: true,
    isOffline: false,
    behind: 0,
    error: undefined,
    hint: undefined,
    version: 0,
  };
  #events: EventSource | undefined;
  #refreshTimer: ReturnType<typeof setTimeout> | undefined;
  #lastRequest = Promise.resolve();
  #isRunning = false;
  #onChange: (() => void) | undefined;

  constructor(private readonly q: string) {}

  start(onChange: () => void): void {
    this.#isRunning = true;
    this.#onChange = onChange;
    document.addEventListener('visibilitychange', this.#followVisibility);
    this.#queueLoad({ page: 'first' });
  }

  stop(): void {
    this.#isRunning = false;
    this.#onChange = undefined;
    document.removeEventListener('visibilitychange', this.#followVisibility);
    this.#events?.close();
    clearTimeout(this.#refreshTimer);
  }

  loadMore(): void {
    const { cursor, isLoading, error } = this.state;
    if (!cursor || isLoading || error) return;
    this.#setState({ isLoading: true });
    this.#queueLoad({ page: 'next', cursor });
  }

  /** A browser has six connections to a host, so a hidden tab closes its event stream to free one. */
  readonly #followVisibility = (): void => {
    if (document.hidden) this.#events?.close();
    else this.#refreshSoon(0);
  };

  /** Loads a page after all earlier requests have ended, so that an older answer never overwrites a newer one. */
  #queueLoad(load: PageLoad): void {
    this.#lastRequest = this.#lastRequest.then(() => this.#loadPage(load));
  }

  async #loadPage(load: PageLoad): Promise<void> {
    if (!this.#isRunning) return;
    try {
      const cursor = load.page === 'next' ? load.cursor : undefined;
      const page = await getJson<MessagePage>(apiUrl('messages', { q: this.q, limit: PAGE_SIZE, cursor }));
      const merged =
        load.page === 'next' ? this.#mergeNextPage(page, load.cursor) : this.#mergeFirstPage(page);
      this.#setState({
        ...merged,
        isLoading: false,
        error: undefined,
        behind: page.behind ?? 0,
        hint: page.hint,
        version: load.page === 'first' ? this.state.version + 1 : this.state.version,
      });
      if (page.behind) this.#refreshSoon();
      this.#listen();
    } catch (error) {
      const message = errorMessageOf(error);
      const isOffline = message === UNREACHABLE;
      this.#setState({ isLoading: false, isOffline, error: isOffline ? undefined : message });
      // A bad query would only fail again.
      if (!message.startsWith('Bad query')) this.#refreshSoon(RECONNECT_AFTER_MS);
    }
  }

  /** Returns the list with a page appended. The page is ignored if a refresh has moved the list's end meanwhile. */
  #mergeNextPage({ messages, cursor }: MessagePage, requestedCursor: string): Partial<ListState> {
    if (requestedCursor !== this.state.cursor) return {};
    return { messages: [...this.state.messages, ...messages], cursor };
  }

  /** Returns the new first page. If its last message was in the list already, the messages after that one are kept. */
  #mergeFirstPage({ messages, cursor }: MessagePage): Partial<ListState> {
    if (!cursor) return { messages, cursor };
    const lastId = messages.at(-1)?.id;
    const overlapAt = this.state.messages.findIndex(({ id }) => id === lastId);
    if (overlapAt < 0) return { messages, cursor };
    return { messages: [...messages, ...this.state.messages.slice(overlapAt + 1)] };
  }

  /** Shows an update or a deletion at once. Only the event of an update has `changes`. */
  readonly #applyChange = (event: MessageEvent<string>): void => {
    const { ids, changes } = JSON.parse(event.data) as { ids: string[]; changes?: Partial<Message> };
    const changedIds = new Set(ids);
    const messages = changes
      ? this.state.messages.map((message) =>
          changedIds.has(message.id) ? { ...message, ...changes } : message,
        )
      : this.state.messages.filter((message) => !changedIds.has(message.id));
    this.#setState({ messages });
    this.#refreshSoon();
  };

  #listen(): void {
    const isListening = this.#events && this.#events.readyState !== EventSource.CLOSED;
    if (!this.#isRunning || isListening || document.hidden) return;
    const events = new EventSource(apiUrl('events'));
    this.#events = events;
    events.addEventListener('open', () => {
      this.#setState({ isOffline: false });
      this.#refreshSoon(0);
    });
    events.addEventListener('error', () => {
      events.close();
      this.#setState({ isOffline: true });
      this.#refreshSoon(RECONNECT_AFTER_MS);
    });
    events.addEventListener('message', () => this.#refreshSoon());
    events.addEventListener('updated', this.#applyChange);
    events.addEventListener('deleted', this.#applyChange);
  }

  #refreshSoon(delay = REFRESH_AFTER_MS): void {
    this.#refreshTimer ??= setTimeout(() => {
      this.#refreshTimer = undefined;
      this.#queueLoad({ page: 'first' });
    }, delay);
  }

  #setState(change: Partial<ListState>): void {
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
