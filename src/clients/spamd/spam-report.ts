// Asks SpamAssassin's spamd for its report on a message.
import { connect } from 'node:net';
import { addAbortSignal } from 'node:stream';
import { MB } from '../../base/units.js';
import type { SpamdAddress } from '../../config/check-settings.js';

const MAX_ANSWER = MB;
/** This matches the first line of a rule in the report's table: its points, its name, and its description. */
const RULE_LINE = /^ {0,2}(-?\d+(?:\.\d+)?) +([A-Z_][\w]*)(?: +(.*))?$/;

export interface SpamRule {
  name: string;
  score: number;
  description: string;
}

export interface SpamReport {
  isSpam: boolean;
  score: number;
  rules: SpamRule[];
}

/** Rejects if spamd cannot be reached, refuses the message, or has not answered when the signal aborts. */
export async function requestSpamReport(
  raw: Buffer,
  address: SpamdAddress,
  signal: AbortSignal,
): Promise<SpamReport> {
  const socket = addAbortSignal(signal, connect(address));
  socket.write(`REPORT SPAMC/1.5\r\nContent-length: ${raw.length}\r\n\r\n`);
  // spamd reads whole lines, so only the end of the stream tells it of a last line without a line end.
  socket.end(raw);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of socket as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_ANSWER) throw new Error('its answer is too long');
    chunks.push(chunk);
  }
  return parseAnswer(Buffer.concat(chunks).toString());
}

function parseAnswer(answer: string): SpamReport {
  const [, code, reason = ''] = /^SPAMD\/[\d.]+ (\d+) (.*)/.exec(answer) ?? [];
  if (code === undefined) throw new Error('its answer is not that of a spamd');
  if (code !== '0') throw new Error(`it answered ${code} ${reason}`);
  const [, verdict = '', score] = /^Spam: (\w+) ; (-?[\d.]+) \//im.exec(answer) ?? [];
  if (score === undefined) throw new Error('its answer has no score');
  return { isSpam: /^(true|yes)$/i.test(verdict), score: Number(score), rules: parseRules(answer) };
}

function parseRules(answer: string): SpamRule[] {
  const lines = answer.split(/\r?\n/);
  // The report quotes the message above its table, so only the lines under the table's last ruler are rules.
  const ruler = lines.findLastIndex((line) => line.startsWith('---- ---'));
  const rules: SpamRule[] = [];
  for (const line of ruler < 0 ? [] : lines.slice(ruler + 1)) {
    const [, score, name, description = ''] = RULE_LINE.exec(line) ?? [];
    const previous = rules.at(-1);
    if (name) rules.push({ name, score: Number(score), description: description.trim() });
    else if (previous) previous.description = `${previous.description} ${line.trim()}`.trim();
  }
  return rules;
}
