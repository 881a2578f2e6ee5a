// Lists a message's header fields as Mailpit does, with those that Mailpit would have added.
import type { Config } from '../../../config/schema.js';
import { blindCopiesOf } from '../../../message/derived-fields.js';
import { repairFraming } from '../../../message/framing.js';
import { readFields } from '../../../message/header-block.js';
import type { Message } from '../../../message/types.js';
import { messageIdOf, receivedFieldOf } from './added-headers.js';

type Fields = Map<string, string[]>;

export function listHeaders(message: Message, original: Buffer, config: Config): Record<string, string[]> {
  const fields: Fields = new Map();
  for (const { name, value } of readFields(repairFraming(original, () => undefined))) {
    const capitalised = name.replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase());
    const values = fields.get(capitalised) ?? [];
    values.push(Buffer.from(value, 'latin1').toString());
    fields.set(capitalised, values);
  }
  if (!fields.has('Message-Id')) fields.set('Message-Id', [messageIdOf(message)]);
  addBlindCopies(fields, message);
  // The envelope of a journal report is the report's, and says nothing of the message inside.
  if (!message.journal?.report) addTraceFields(fields, message, config);
  const sortedByName = [...fields].sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(sortedByName);
}

function addBlindCopies(fields: Fields, message: Message): void {
  const unnamed = blindCopiesOf(message).filter((recipient) => !message.bcc.includes(recipient));
  if (unnamed.length === 0) return;
  const written = (fields.get('Bcc') ?? []).filter(Boolean);
  fields.set('Bcc', [[...written, ...unnamed.map(({ address }) => address)].join(', ')]);
}

function addTraceFields(fields: Fields, message: Message, config: Config): void {
  const { from, remoteAddress } = message.envelope;
  // A bounce has an empty sender, but imported mail may have no envelope at all.
  if (from || remoteAddress !== null) fields.set('Return-Path', [`<${from}>`]);
  const received = receivedFieldOf(message, config);
  if (received) fields.set('Received', [received, ...(fields.get('Received') ?? [])]);
}
