import type { Status } from '../server/http/api-types.js';

/** Runs an action, shows its error if it fails, and then has the page load its data again. */
export type RunAction = (action: Promise<unknown>) => void;

/** The archives, the holds and the open message are each given these. */
export interface ViewProps {
  status: Status | undefined;
  /** This number grows whenever the view should load its data again. */
  version: number;
  runAction: RunAction;
}
