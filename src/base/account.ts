import { userInfo } from 'node:os';

/** Returns the name of the system account that runs this process. Under sudo, it also names who ran sudo. */
export function accountName(): string {
  const { SUDO_USER } = process.env;
  try {
    return userInfo().username + (SUDO_USER ? ` (sudo from ${SUDO_USER})` : '');
  } catch {
    // A container may run under a number that has no name.
    return `uid ${process.getuid?.() ?? 'unknown'}`;
  }
}
