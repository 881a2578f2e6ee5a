// This file walks the tags and text of HTML or XML in one pass. It keeps no tree, so no depth of nesting can slow it.
import { Tokenizer } from 'htmlparser2';

export interface MarkupVisitor {
  open(name: string, attributes: ReadonlyMap<string, string>): void;
  close(name: string): void;
  text(text: string): void;
}

const ignore = (): void => undefined;

/**
 * Calls the visitor for each tag and text, with names in lower case and entities decoded. It collects only the `wanted`
 * attributes.
 */
export function walkMarkup(
  source: string,
  visitor: MarkupVisitor,
  { xml = false, wanted = [] as string[] } = {},
): void {
  const attributes = new Map<string, string>();
  const lower = (start: number, end: number): string => source.slice(start, end).toLowerCase();
  let tag = '';
  let attribute = '';
  let value = '';
  let isWanted = false;
  const tokenizer = new Tokenizer(
    { xmlMode: xml, decodeEntities: true, recognizeSelfClosing: true },
    {
      onopentagname(start, end) {
        tag = lower(start, end);
        if (attributes.size > 0) attributes.clear();
      },
      onattribname(start, end) {
        attribute = lower(start, end);
        isWanted = wanted.includes(attribute);
        value = '';
      },
      onattribdata(start, end) {
        if (isWanted) value += source.slice(start, end);
      },
      onattribentity(codePoint) {
        value += String.fromCodePoint(codePoint);
      },
      onattribend() {
        if (isWanted && !attributes.has(attribute)) attributes.set(attribute, value);
      },
      onopentagend: () => visitor.open(tag, attributes),
      onselfclosingtag() {
        visitor.open(tag, attributes);
        // In HTML the slash closes nothing, but the tokenizer honours it for the tags whose content is no markup.
        if (xml || /^(title|style|script)$/.test(tag)) visitor.close(tag);
      },
      onclosetag: (start, end) => visitor.close(lower(start, end)),
      ontext: (start, end) => visitor.text(source.slice(start, end)),
      ontextentity: (codePoint) => visitor.text(String.fromCodePoint(codePoint)),
      oncdata(start, end, offset) {
        if (xml) visitor.text(source.slice(start, end - offset));
      },
      oncomment: ignore,
      ondeclaration: ignore,
      onprocessinginstruction: ignore,
      onend: ignore,
    },
  );
  tokenizer.write(source);
  tokenizer.end();
}
