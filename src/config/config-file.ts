// Reads a YAML or JSON config file, however an editor saved it.
import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { MailcaskError, failure } from '../base/errors.js';

export async function readConfigFile(path: string): Promise<unknown> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw failure('INVALID_CONFIG', 'Cannot read the config file', error);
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
  if (error) refuse(`is not valid YAML or JSON: ${error.message.split('\n')[0]?.replace(/:$/, '') ?? ''}`);
  try {
    return document.toJS();
  } catch (cause) {
    throw failure('INVALID_CONFIG', `The config file ${path} is not valid YAML`, cause);
  }
}

/** The first character of a config is ASCII, which gives UTF-16 away even without a byte-order mark. */
export function decodeText(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 2);
  const encoding = /^(fffe|..00)$/.test(start)
    ? 'utf-16le'
    : /^(feff|00..)$/.test(start)
      ? 'utf-16be'
      : 'utf-8';
  return encoding === 'utf-8' && !isUtf8(bytes) ? undefined : new TextDecoder(encoding).decode(bytes);
}
