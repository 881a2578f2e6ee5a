import { userInfo } from 'node:os';

/** The system account that runs this process, and who is behind a sudo. */
export function accountName(): string {
  const { SUDO_USER } = process.env;
  try {
    return userInfo().username + (SUDO_USER ? ` (sudo from ${SUDO_USER})` : '');
  } catch {
    // A container may run under a number that has no name.
    return `uid ${process.getuid?.() ?? 'unknown'}`;
  }
}
