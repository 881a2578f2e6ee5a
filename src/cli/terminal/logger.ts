// Writes the server's log to standard output. By default it is plain text on a terminal, and JSON elsewhere.
import { pino } from 'pino';
import type { Log } from '../../base/log.js';
import { printable } from '../../base/printable.js';
import type { Config } from '../../config/schema.js';
import { LogWriter } from './log-writer.js';

const LEVEL_WIDTH = 5;

interface Entry extends Record<string, unknown> {
  level: string;
  time: string;
  msg: string;
  error?: { stack?: string };
}

export function isTextLog({ format }: Config['log']): boolean {
  return format === 'auto' ? process.stdout.isTTY : format === 'text';
}

/** Returns `name=value`. A list is joined with commas, and an empty value is written as `<>`. */
function formatField(name: string, value: unknown): string {
  const text = [value].flat().map(String).join(',');
  return `${name}=${text || '<>'}`;
}

/** Turns one of pino's JSON lines into a line of text, followed by the stack if the entry has an error. */
function renderAsText(line: string): string {
  const { level, time, msg, error, ...fields } = JSON.parse(line) as Entry;
  const timeOfDay = new Date(time).toTimeString().slice(0, 'hh:mm:ss'.length);
  const details = Object.entries(fields).map(([name, value]) => formatField(name, value));
  const summary = [timeOfDay, level.padEnd(LEVEL_WIDTH), msg, ...details].join(' ');
  const stackLines = error?.stack?.split('\n') ?? [];
  return [summary, ...stackLines].map((text) => `${printable(text)}\n`).join('');
}

function renderAsJson(line: string): string {
  return `${printable(line.trimEnd())}\n`;
}

/** Returns the log, and a function `announce` that writes text at any log level and in order with the log. */
export function createLog(config: Config['log']): { log: Log; announce: (text: string) => void } {
  const render = isTextLog(config) ? renderAsText : renderAsJson;
  const writer = new LogWriter((count) =>
    render(
      JSON.stringify({
        level: 'warn',
        time: new Date(),
        msg: `Nothing read the log, and ${count} lines were dropped`,
      }),
    ),
  );
  const log = pino(
    {
      level: config.level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    { write: (line) => writer.write(render(line)) },
  );
  return { log, announce: (text) => writer.write(text) };
}
