// Peak memory of import, export and roll at one and at ten times the mail. Needs 5 times the larger size on disk.
// Usage: node bench/memory.js [MEGABYTES = 200] [FORMAT...]
import assert from 'node:assert/strict';
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { encodeEntry } from '../dist/message/mbox-entry.js';
import { mailcask } from '../test/support/processes.js';
import { realCorpus } from './corpus.js';

const MOST_GROWTH = 1.3;
const [megabytes = 200, ...chosen] = process.argv.slice(2);
const formats = chosen.length > 0 ? chosen : ['mbox', 'json', 'zip'];
const REPORT_PEAK = `--import=data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))`;
const corpus = realCorpus();

/** The real corpus over and over, each copy with Message-IDs and times of its own. */
function writeMbox(path, size) {
  const file = openSync(path, 'w');
  let count = 0;
  for (let written = 0; written < size; count++) {
    const copy = Math.floor(count / corpus.length);
    const text = corpus[count % corpus.length].raw
      .toString('latin1')
      .replace(/^(message-id|in-reply-to|references):(.*(?:\r\n[ \t].*)*)/gim, (field) =>
        field.replaceAll('<', `<${copy}.`),
      );
    const raw = Buffer.from(`X-Copy: ${count}\r\n${text}`, 'latin1');
    written += writeSync(
      file,
      encodeEntry(raw, 'a@example.com', new Date(1e12 + count * 60_000).toISOString()).bytes,
    );
  }
  closeSync(file);
  return count;
}

async function peaksAt(size) {
  const scratch = mkdtempSync(join(tmpdir(), 'mailcask-memory-'));
  const peaks = {};
  try {
    const count = writeMbox(join(scratch, 'in'), size);
    const measure = async (name, ...args) => {
      const started = performance.now();
      const result = await mailcask([...args, '--data', join(scratch, 'data'), '--json'], {
        env: { NODE_OPTIONS: REPORT_PEAK },
      });
      assert.equal(result.json().imported ?? result.json().count, count, result.stderr);
      peaks[name] = Number(/peak (\d+)/.exec(result.stderr)[1]) / 1024;
      console.log(
        `${name}, ${count} messages: ${peaks[name].toFixed(0)} MB, ${((performance.now() - started) / 1000).toFixed(0)} s`,
      );
    };
    await measure('import mbox', 'import', join(scratch, 'in'));
    rmSync(join(scratch, 'in'));
    for (const format of formats) {
      await measure(`export ${format}`, 'export', '--format', format, '--output', join(scratch, 'out'));
      rmSync(join(scratch, 'out'), { recursive: true });
    }
    await measure('roll gzip', 'roll', '--archive-compress');
    return peaks;
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

const [small, large] = [await peaksAt(megabytes * 2 ** 20), await peaksAt(megabytes * 10 * 2 ** 20)];
for (const name of Object.keys(small)) {
  const growth = large[name] / small[name];
  console.log(`${name}: ${growth.toFixed(2)} times the memory for 10 times the mail`);
  if (growth > MOST_GROWTH) process.exitCode = 1;
}
