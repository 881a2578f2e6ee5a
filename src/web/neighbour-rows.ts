import { useRef } from 'preact/hooks';
import type { Message } from '../message/types.js';

interface Neighbours {
  isListed: boolean;
  next: string | undefined;
  previous: string | undefined;
}

/**
 * Returns the ids of the rows around a message. This also works once the message has left the list, as a message
 * leaves the Unread list when it is opened.
 */
export function useNeighbours(messages: readonly Message[], currentId: string): Neighbours {
  const ids = messages.map(({ id }) => id);
  const listedIds = new Set(ids);
  const idsWhenLastListed = useRef(ids);
  if (listedIds.has(currentId)) idsWhenLastListed.current = ids;
  const order = idsWhenLastListed.current.filter((id) => id === currentId || listedIds.has(id));
  const at = order.indexOf(currentId);
  if (at < 0) return { isListed: false, next: undefined, previous: undefined };
  return { isListed: listedIds.has(currentId), next: order[at + 1], previous: order[at - 1] };
}
