// This file declares the named tokens of the HTTP API, and what each may do.
import { z } from 'zod';
import { choice, list, objectList, text } from './values.js';

const token = z
  .strictObject({
    /** The audit log calls the token's holder by this name. */
    name: text('', 'a name of up to 100 characters', /^\P{Cc}{1,100}$/u),
    token: text(
      '',
      'at least 16 printable ASCII characters, or sha256: and the hash of such a token',
      /^(sha256:[\da-f]{64}|(?!sha256:)[!-~]{16,})$/i,
    ),
    role: choice('reader', 'admin'),
    mailboxes: list('', { least: 1 }).optional(),
  })
  .refine(
    ({ role, mailboxes }) => role === 'reader' || !mailboxes,
    'only a reader can be confined to mailboxes',
  );

export const tokenList = objectList(token, 'a list of tokens, each with name, token and role');
