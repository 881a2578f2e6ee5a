// The route says what the page shows. All of it is in the URL's fragment, so that every view can be linked to and
// the Back button works.
import { useEffect, useState } from 'preact/hooks';

/** These are the parameters of the fragment. One that the fragment lacks is the empty string. */
export interface Route {
  /** The view is `archives` or `holds`. Any other value shows the mailbox. */
  view: string;
  /** This is the search query. */
  q: string;
  /** This is the id of the open message or, in the archives view, the cursor of the page. */
  id: string;
  /** This names the tab of the open message. */
  tab: string;
}

function currentRoute(): Route {
  const parameters = new URLSearchParams(location.hash.slice(1));
  const value = (name: string): string => parameters.get(name) ?? '';
  return { view: value('view'), q: value('q'), id: value('id'), tab: value('tab') };
}

export function hrefOf(route: Partial<Route>): string {
  const given = Object.entries(route).filter(([, value]) => value);
  return `#${new URLSearchParams(given).toString()}`;
}

export function goTo(route: Partial<Route>): void {
  location.hash = hrefOf(route);
}

/** Goes to a route in place of the current one, so that Back does not return to a message that was deleted. */
export function replaceRoute(route: Partial<Route>): void {
  location.replace(hrefOf(route));
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const readRoute = (): void => setRoute(currentRoute());
    addEventListener('hashchange', readRoute);
    readRoute();
    return () => removeEventListener('hashchange', readRoute);
  }, []);
  return route;
}
