// The server's log on standard output: lines to read on a terminal, and JSON for everything else.
import { pino } from 'pino';
import type { Log } from '../../base/log.js';
import { printable } from '../../base/printable.js';
import type { Config } from '../../config/schema.js';
import { LogWriter } from './log-writer.js';

interface Entry extends Record<string, unknown> {
  level: string;
  time: string;
  msg: string;
  error?: { stack?: string };
}

export const logsText = ({ format }: Config['log']): boolean =>
  format === 'auto' ? process.stdout.isTTY : format === 'text';

function asText(line: string): string {
  const { level, time, msg, error, ...fields } = JSON.parse(line) as Entry;
  const details = Object.entries(fields).map(
    ([name, value]) => `${name}=${[value].flat().map(String).join(',') || '<>'}`,
  );
  const lines = [
    [new Date(time).toTimeString().slice(0, 8), level.padEnd(5), msg, ...details].join(' '),
    ...(error?.stack?.split('\n') ?? []),
  ];
  return lines.map((text) => `${printable(text)}\n`).join('');
}

/** `announce` writes at any log level, and in order with the log. */
export function createLog(config: Config['log']): { log: Log; announce: (text: string) => void } {
  const render = logsText(config) ? asText : (line: string) => `${printable(line.trimEnd())}\n`;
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
