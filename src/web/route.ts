// Where the reader is. All of it is in the URL's fragment, so every view can be linked to and Back works.
import { useEffect, useState } from 'preact/hooks';
import { quoteValue } from '../base/query-value.js';

export interface Place {
  view: string;
  q: string;
  id: string;
  tab: string;
}

function currentPlace(): Place {
  const parameters = new URLSearchParams(location.hash.slice(1));
  const value = (name: string): string => parameters.get(name) ?? '';
  return { view: value('view'), q: value('q'), id: value('id'), tab: value('tab') };
}

export function href(place: Partial<Place>): string {
  return `#${new URLSearchParams(Object.entries(place).filter(([, value]) => value)).toString()}`;
}

export function go(place: Partial<Place>): void {
  location.hash = href(place);
}

/** Leaves no entry for Back, as after a delete. */
export function goInstead(place: Partial<Place>): void {
  location.replace(href(place));
}

export function usePlace(): Place {
  const [place, setPlace] = useState(currentPlace);
  useEffect(() => {
    const follow = (): void => setPlace(currentPlace());
    addEventListener('hashchange', follow);
    follow();
    return () => removeEventListener('hashchange', follow);
  }, []);
  return place;
}

/** `tag:work`, with quotes only where they are needed. */
export function term(operator: string, value: string): string {
  return `${operator}:${/^\w[\w@.+/-]*$/.test(value) ? value : quoteValue(value)}`;
}
