// This file describes what a wrapper can hold. A wrapper is a part with more mail inside, such as winmail.dat.
import type { BodyPart } from '../bodies.js';
import { nodeOf, type MimeNode, type MimePart } from '../mime-parts.js';

export interface Contents {
  bodies: BodyPart[];
  files: MimePart[];
  /** This is a MIME header with its content, which is read like a message. */
  entity?: Buffer;
  warnings: string[];
  /** This is false if a search of the rest would miss some of the wrapper's text. */
  complete: boolean;
}

export interface FoundFile {
  name: string | Buffer;
  bytes: Buffer;
  /** Without a type, the name decides. */
  type?: string;
  charset?: string | false;
  contentId?: string;
  isInline?: boolean;
}

export const NOTHING: Readonly<Contents> = { bodies: [], files: [], warnings: [], complete: true };

/** Describes a file as if it had been a part of the message. */
export function filePart({ name, bytes, type, charset = false, contentId, isInline }: FoundFile): MimePart {
  const disposition = isInline ? 'inline' : 'attachment';
  return {
    node: nodeOf(type?.includes('/') ? type : 'application/octet-stream', { disposition, charset }),
    fields: contentId ? [{ name: 'content-id', value: contentId }] : [],
    content: [bytes],
    fileName: name,
  };
}

/** Describes a text as if it had been a part of the message. */
export function bodyPart(type: string, text: string, parentNode: MimeNode | false = false): BodyPart {
  const node = nodeOf(type, { parentNode, charset: 'utf-8' });
  return { part: { node, fields: [], content: [] }, bytes: Buffer.from(text) };
}

/** Describes texts that are searched but not shown. */
export function searchedTexts(texts: readonly string[]): BodyPart[] {
  return texts.length > 0 ? [{ ...bodyPart('text/plain', texts.join('\n')), shown: 'never' }] : [];
}
