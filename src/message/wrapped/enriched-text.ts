// This file takes the markup out of text/enriched (RFC 1896), and out of text/richtext (RFC 1341), which it replaced.
import { TextBuilder } from '../text-builder.js';

const ENRICHED_TOKEN = /<<|<(\/?)([a-z0-9-]{1,60})>|\n+/gi;
const RICHTEXT_TOKEN = /<(\/?)([a-z0-9-]{1,60})>|\n+/gi;
/** What these commands enclose starts and ends a line. */
const BLOCKS = /^(center|flush(left|right|both)|paraindent|nofill|excerpt|paragraph)$/;
const RICHTEXT_CHARACTERS = new Map([
  ['lt', '<'],
  ['nl', '\n'],
  ['np', '\n'],
]);

export function isEnrichedType(type: string): boolean {
  return type === 'text/enriched' || type === 'text/richtext';
}

/** Returns the text that a reader sees, with LF line ends. `type` is the media type. */
export function enrichedText(markup: string, type: string): string {
  const isRichtext = type === 'text/richtext';
  const hiddenCommand = isRichtext ? 'comment' : 'param';
  const source = markup.replaceAll('\r\n', '\n');
  const shown = new TextBuilder();
  let lastPiece = '\n';
  let textStart = 0;
  let unfilledDepth = 0;
  let hiddenDepth = 0;
  // A command that is never closed must not hide the rest of the text.
  let lastClosing = -1;
  for (const { index } of source.matchAll(new RegExp(`</${hiddenCommand}>`, 'gi'))) lastClosing = index;
  const isAtLineStart = (): boolean => lastPiece.endsWith('\n');
  const add = (text: string): void => {
    if (!text || hiddenDepth > 0) return;
    shown.add(text);
    lastPiece = text;
  };
  /** One line end is a space. In text/enriched, each further one is a real line end. */
  const addLineEnds = (lineEnds: string): void => {
    if (unfilledDepth > 0) add(lineEnds);
    else if (lineEnds.length > 1 && !isRichtext) add(lineEnds.slice(1));
    else if (!isAtLineStart()) add(textStart === source.length ? '\n' : ' ');
  };

  for (const match of source.matchAll(isRichtext ? RICHTEXT_TOKEN : ENRICHED_TOKEN)) {
    const [token, slash, name] = match;
    add(source.slice(textStart, match.index));
    textStart = match.index + token.length;
    const command = name?.toLowerCase();
    const step = slash ? -1 : 1;
    if (token === '<<') add('<');
    else if (command === undefined) addLineEnds(token);
    else if (command === hiddenCommand)
      hiddenDepth = match.index < lastClosing ? Math.max(0, hiddenDepth + step) : 0;
    else if (BLOCKS.test(command)) {
      if (command === 'nofill') unfilledDepth = Math.max(0, unfilledDepth + step);
      if (!isAtLineStart()) add('\n');
    } else if (isRichtext && !slash) add(RICHTEXT_CHARACTERS.get(command) ?? '');
  }
  add(source.slice(textStart));
  return shown.take();
}
