// The server's log on standard output: lines to read on a terminal, and JSON for everything else.
import { pino } from 'pino';
import type { Log } from '../base/log.js';
import { printable } from '../base/printable.js';
import type { Config } from '../config/schema.js';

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

export function createLog(config: Config['log']): Log {
  const render = logsText(config) ? asText : (line: string) => `${printable(line.trimEnd())}\n`;
  let held = '';
  const flush = (): void => {
    // A log that cannot be written, as on a full disk, must not stop the mail; see output.ts.
    if (held) process.stdout.write(held);
    held = '';
  };
  process.once('exit', flush);
  return pino(
    {
      level: config.level,
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    {
      // The messages of one commit share one write.
      write(line) {
        if (!held) setImmediate(flush);
        held += render(line);
      },
    },
  );
}
