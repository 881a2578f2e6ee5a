// Opens the sink that the `sink` fixture of a test runner provides.
import { connectSink } from './connect-sink.js';
import { startSink } from './start-sink.js';
import type { Sink } from './types.js';

/** Connects to the sink at `MAILCASK_URL`. If that variable is not set, it starts a sink in this process. */
export function openSinkForTests(): Promise<Sink> {
  const { MAILCASK_URL: url, MAILCASK_HTTP_TOKEN: token } = process.env;
  return url ? connectSink(url, { token }) : startSink();
}
