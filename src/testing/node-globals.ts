// Checks that a test environment has left Node's own globals in place.
import { setMaxListeners } from 'node:events';
import { MailcaskError } from '../base/errors.js';

/** Throws if the globals imitate a browser's, as under vitest with happy-dom. Node's own modules refuse those. */
export function assertNodeGlobals(): void {
  try {
    setMaxListeners(0, new AbortController().signal);
  } catch (cause) {
    throw new MailcaskError(
      'INVALID_USAGE',
      'A sink needs Node\'s own globals, which this test environment has replaced; in vitest, start the file with "// @vitest-environment node"',
      { cause },
    );
  }
}
