// When root runs a command on a service's data folder, what it creates must stay usable by that service.
// SQLite does the same for its own side files.
import { existsSync, lchownSync, statSync } from 'node:fs';

/** Gives each path that exists the same owner as the path `model`. It does nothing unless the process runs as root. */
export function matchOwner(model: string, paths: readonly string[]): void {
  if (process.getuid?.() !== 0) return;
  const { uid, gid } = statSync(model);
  if (uid === 0) return;
  for (const path of paths) if (existsSync(path)) lchownSync(path, uid, gid);
}
