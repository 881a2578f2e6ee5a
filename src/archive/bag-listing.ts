// Finds the bags in an archive folder by their names.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode } from '../base/errors.js';

export interface ListedBag {
  /** Under `archive/`. */
  path: string;
  sequence: number;
}

/** In the order of the chain. `fromMonth` is spelled `2026/12`. */
export function listBags(archive: string, { node = '', fromMonth = '' } = {}): ListedBag[] {
  const below = (path: string, pattern: RegExp): string[] => {
    try {
      return readdirSync(join(archive, path)).filter((name) => pattern.test(name));
    } catch (error) {
      if (/^(ENOENT|ENOTDIR)$/.test(errorCode(error))) return [];
      throw error;
    }
  };
  const monthsOf = (owner: string): string[] =>
    below(owner, /^\d{4}$/)
      .filter((year) => year >= fromMonth.slice(0, 4))
      .flatMap((year) => below(`${owner}/${year}`, /^\d\d$/).map((month) => `${year}/${month}`))
      .filter((month) => month >= fromMonth)
      .map((month) => `${owner}/${month}`);
  return (node ? [node] : below('', /^[a-z\d]/i))
    .flatMap(monthsOf)
    .flatMap((month) =>
      below(month, /^\d{8,}-\d{8}T\d{6}Z$/).map((name) => ({
        path: `${month}/${name}`,
        sequence: parseInt(name, 10),
      })),
    )
    .sort((a, b) => a.sequence - b.sequence || (a.path < b.path ? -1 : 1));
}
