import { useRef } from 'preact/hooks';
import type { Message } from '../message/types.js';

interface Neighbours {
  listed: boolean;
  next: string | undefined;
  previous: string | undefined;
}

/** The rows around a message, also once it has left the list, as it leaves Unread by being opened. */
export function useNeighbours(messages: readonly Message[], current: string): Neighbours {
  const ids = messages.map(({ id }) => id);
  const present = new Set(ids);
  const lastSeenIn = useRef(ids);
  if (present.has(current)) lastSeenIn.current = ids;
  const order = lastSeenIn.current.filter((id) => id === current || present.has(id));
  const at = order.indexOf(current);
  return { listed: present.has(current), next: at < 0 ? undefined : order[at + 1], previous: order[at - 1] };
}
