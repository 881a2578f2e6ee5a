import { expect, onTestFinished, test, vi } from 'vitest';
import { connectSink, startSink } from '../../src/index.js';

test('where the globals imitate a browser, starting or connecting says what to do', async () => {
  // happy-dom puts a class of its own here, whose signal is not one of Node's event targets.
  vi.stubGlobal(
    'AbortController',
    class {
      signal = {};
    },
  );
  onTestFinished(() => void vi.unstubAllGlobals());
  await expect(startSink()).rejects.toThrow('@vitest-environment node');
  await expect(connectSink('http://127.0.0.1:0')).rejects.toThrow('@vitest-environment node');
});
