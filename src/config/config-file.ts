// This file reads a YAML or JSON config file, in UTF-8 or UTF-16 and with any line ends.
import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { MailcaskError, wrapError } from '../base/errors.js';

export async function readConfigFile(path: string): Promise<unknown> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw wrapError('INVALID_CONFIG', 'Cannot read the config file', error);
  });
  const refuse = (problem: string): never => {
    throw new MailcaskError('INVALID_CONFIG', `The config file ${path} ${problem}`);
  };
  const text = decodeText(bytes) ?? refuse('is neither UTF-8 nor UTF-16; save it as UTF-8');
  const { parseDocument } = await import('yaml');
  // JSON is YAML too. Every value is read as text, so that a password such as 0123 stays as it was typed.
  const document = parseDocument(text.replace(/\r\n?/g, '\n'), {
    schema: 'failsafe',
    customTags: ['null'],
    prettyErrors: true,
  });
  const [error] = document.errors;
  if (error) {
    const firstLine = error.message.split('\n')[0] ?? '';
    refuse(`is not valid YAML or JSON: ${firstLine.replace(/:$/, '')}`);
  }
  try {
    return document.toJS();
  } catch (cause) {
    throw wrapError('INVALID_CONFIG', `The config file ${path} is not valid YAML`, cause);
  }
}

/** Returns the text of a file in UTF-8 or UTF-16, or undefined if it is in neither. */
export function decodeText(bytes: Buffer): string | undefined {
  const encoding = detectEncoding(bytes);
  if (encoding === 'utf-8' && !isUtf8(bytes)) return undefined;
  return new TextDecoder(encoding).decode(bytes);
}

/** The first character of a config is ASCII, so its zero byte shows UTF-16 even without a byte-order mark. */
function detectEncoding(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const start = bytes.toString('hex', 0, 2);
  if (/^(fffe|..00)$/.test(start)) return 'utf-16le';
  if (/^(feff|00..)$/.test(start)) return 'utf-16be';
  return 'utf-8';
}
