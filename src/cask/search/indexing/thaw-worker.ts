// This is the entry point of the thread that indexes mail which is back from cold storage. An `IndexThread` supervises it.
import { answerRequests } from './index-batches.js';
import { ThawIndexer } from './thaw-indexer.js';

answerRequests((folder, state) => new ThawIndexer(folder, state));
