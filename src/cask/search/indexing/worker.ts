// This is the entry point of the indexing thread.
import { parseMessage } from '../../../message/parse.js';
import { serveIndexRequests } from './index-batches.js';

serveIndexRequests(parseMessage);
