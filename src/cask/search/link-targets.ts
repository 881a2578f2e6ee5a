// Gathers the targets of a message's links for the word index.
import { unescape } from 'node:querystring';
import type { Link } from '../../message/types.js';

const MAX_CHARACTERS = 200_000;
/** These targets are scripts, embedded data or places in the message itself. */
const LEADS_NOWHERE = /^(?:#|(?:javascript|vbscript|data|cid|blob|about):)/i;

/** Returns the distinct targets, one to a line. One with percent escapes is there twice, as written and decoded. */
export function searchableTargets(anchors: readonly Link[]): string {
  const targets = new Set<string>();
  for (const { href } of anchors) {
    if (LEADS_NOWHERE.test(href) || targets.has(href)) continue;
    targets.add(href);
    if (href.includes('%')) targets.add(unescape(href));
  }
  return [...targets].join('\n').slice(0, MAX_CHARACTERS);
}
