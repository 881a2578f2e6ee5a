// This file makes the links of an HTML body open in a new tab, and leaves every other character as it is.
import { Tokenizer } from 'htmlparser2';

const NEW_TAB = ' target="_blank" rel="noreferrer noopener"';

export function withLinksInNewTab(html: string): string {
  const pieces: string[] = [];
  let copiedUpTo = 0;
  let isInLink = false;
  /** The attribute that is being read starts here, if it is one that must go. */
  let replacedFrom: number | undefined;
  /** The new attributes go here, after the last one of the tag. */
  let insertAt = 0;

  const ignore = (): void => undefined;
  const endTag = (): void => {
    if (!isInLink) return;
    pieces.push(html.slice(copiedUpTo, insertAt), NEW_TAB);
    copiedUpTo = insertAt;
  };
  const tokenizer = new Tokenizer(
    { decodeEntities: false },
    {
      onopentagname(start, end) {
        isInLink = /^(a|area)$/i.test(html.slice(start, end));
        insertAt = end;
      },
      onattribname(start, end) {
        replacedFrom = isInLink && /^(target|rel)$/i.test(html.slice(start, end)) ? start : undefined;
      },
      onattribend(_quote, end) {
        insertAt = end;
        if (replacedFrom === undefined) return;
        pieces.push(html.slice(copiedUpTo, replacedFrom).trimEnd());
        copiedUpTo = end;
      },
      onopentagend: endTag,
      onselfclosingtag: endTag,
      onattribdata: ignore,
      onattribentity: ignore,
      onclosetag: ignore,
      ontext: ignore,
      ontextentity: ignore,
      oncdata: ignore,
      oncomment: ignore,
      ondeclaration: ignore,
      onprocessinginstruction: ignore,
      onend: ignore,
    },
  );
  tokenizer.write(html);
  tokenizer.end();
  return pieces.join('') + html.slice(copiedUpTo);
}
