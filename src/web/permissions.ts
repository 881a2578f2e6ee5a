// Says what the user may do, so that the page offers nothing that the server would refuse.
import type { Status } from '../server/http/api-types.js';

export function isAdmin(status: Status | undefined): boolean {
  return status?.caller.role === 'admin';
}

export function canDeleteMail(status: Status | undefined): boolean {
  return isAdmin(status) && status?.profile === 'catch-all';
}
