// This is the entry point of the thread that indexes mail which is back from cold storage. An `IndexThread` supervises it.
import { parentPort, workerData } from 'node:worker_threads';
import { ThawIndexer } from './thaw-indexer.js';
import { ThreadState, type WorkerRequest, type WorkerSetup } from './worker-protocol.js';

const { folder, shared } = workerData as WorkerSetup;
const indexer = new ThawIndexer(folder, new ThreadState(shared));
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
