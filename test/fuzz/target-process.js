// Runs a target in a child process, so that a hang or a lack of memory ends only that process.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';

const MAX_HEAP_MB = 256;
/** This is as long as the indexer gives a whole message. */
const PATIENCE_SECONDS = 30;
const START_PATIENCE_SECONDS = 120;
const MAX_ERROR_OUTPUT = 2000;

/** Starts the process when it is first needed, and again after an input has ended it. */
export class TargetProcess {
  #child;
  #closed;
  #errorOutput = '';

  constructor(targetFile, workFolder) {
    this.targetFile = targetFile;
    this.workFolder = workFolder;
  }

  /** Returns the `outcome` of one input. That is `read` or `refused`, or else `crash`, `hang` or `memory`. */
  async read(input, patienceSeconds = PATIENCE_SECONDS) {
    if (!this.#child) await this.#start();
    // If the process has died, sending fails, and the answer below says why.
    this.#child.send(input, () => undefined);
    return this.#answerWithin(patienceSeconds);
  }

  /** Lets the process exit by itself if it can, because only then does V8 write its coverage. */
  async stop() {
    const child = this.#child;
    if (!child) return;
    const timer = setTimeout(() => child.kill('SIGKILL'), PATIENCE_SECONDS * 1000);
    child.send('stop', () => undefined);
    await this.#closed;
    clearTimeout(timer);
    this.#child = undefined;
  }

  async #start() {
    const folder = mkdtempSync(join(this.workFolder, 'process-'));
    this.#child = fork(new URL('child.js', import.meta.url), [this.targetFile.href, folder], {
      execArgv: [`--max-old-space-size=${MAX_HEAP_MB}`],
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.#closed = once(this.#child, 'close');
    this.#errorOutput = '';
    this.#child.stderr.on('data', (chunk) => {
      if (this.#errorOutput.length < MAX_ERROR_OUTPUT) this.#errorOutput += chunk;
    });
    const { outcome, detail } = await this.#answerWithin(START_PATIENCE_SECONDS);
    if (outcome !== 'ready') throw new Error(`The target did not start: ${detail}`);
  }

  #answerWithin(seconds) {
    const child = this.#child;
    return new Promise((resolve) => {
      let hasHung = false;
      const watchdog = setTimeout(() => {
        hasHung = true;
        child.kill('SIGKILL');
      }, seconds * 1000);
      const finish = (answer) => {
        clearTimeout(watchdog);
        child.off('message', onMessage).off('close', onClose);
        resolve(answer);
      };
      const onMessage = (answer) => {
        if (!hasHung) finish(answer);
      };
      const onClose = (status, signal) => {
        this.#child = undefined;
        if (hasHung) finish({ outcome: 'hang', detail: `there was no answer in ${seconds} s` });
        else finish(this.#explainExit(signal ?? status));
      };
      child.on('message', onMessage).on('close', onClose);
    });
  }

  #explainExit(ending) {
    const memoryLine = /^.*out of memory.*$/m.exec(this.#errorOutput)?.[0];
    if (memoryLine) return { outcome: 'memory', detail: memoryLine };
    return { outcome: 'crash', detail: `the process ended with ${ending}\n${this.#errorOutput}` };
  }
}
