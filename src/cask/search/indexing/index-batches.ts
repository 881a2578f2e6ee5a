// This code runs in an indexing thread. The thread keeps the priority of the process, because a read may be waiting for
// it, and a priority that has been lowered cannot be raised again.
import { parentPort, workerData } from 'node:worker_threads';
import { BatchIndexer } from './batch-indexer.js';
import type { Parse } from './row-maker.js';
import { ThreadState, type WorkerRequest, type WorkerSetup } from './worker-protocol.js';

type Indexer = Pick<BatchIndexer, 'runStep' | 'close'>;

export function serveIndexRequests(parse: Parse): void {
  answerRequests((folder, state) => new BatchIndexer(folder, state, parse));
}

/** Answers the supervisor's requests, one at a time and in their order. */
export function answerRequests(createIndexer: (folder: string, state: ThreadState) => Indexer): void {
  const { folder, shared } = workerData as WorkerSetup;
  const indexer = createIndexer(folder, new ThreadState(shared));
  let latestAnswer: Promise<unknown> = Promise.resolve();
  parentPort?.on('message', (request: WorkerRequest) => {
    latestAnswer = latestAnswer.then(async () => {
      if (request.kind === 'close') {
        indexer.close();
        parentPort?.close();
      } else {
        parentPort?.postMessage(await indexer.runStep(request));
      }
    });
  });
}
