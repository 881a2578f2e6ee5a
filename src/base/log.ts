// Every part of the program is handed a `Log`. It is the subset of pino that Mailcask uses, so a pino logger fits.

export type LogMethod = (fields: object, message: string) => void;

export interface Log {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
}

const ignore: LogMethod = () => undefined;

export const silentLog: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
