// Peak memory at 30,000 and at 300,000 messages (160 MB and 1.6 GB): of a server that takes and indexes them, and of
// the commands that work on all of them. FORMATS chooses the exports.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { mailcask } from '../test/support/processes.js';
import { report, shown } from './figures.js';
import { nthMessage } from './large-mail.js';
import { prepared, sendBurst } from './load.js';
import { peakOf } from './pressure.js';
import { startMailcask, withScratch } from './receivers.js';

const SIZES = [30_000, 300_000];
const BURST = 10_000;
const FORMATS = (process.env.FORMATS ?? 'mbox').split(',');
const REPORT_PEAK = `--import=data:text/javascript,process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))`;

async function peaksAt(count, scratch) {
  const [data, output] = [join(scratch, 'data'), join(scratch, 'out')];
  const peaks = {};
  // The roll is measured by itself.
  const server = await startMailcask(data, [
    '--archive-max-messages',
    '9000000',
    '--archive-max-bytes',
    '1TB',
  ]);
  try {
    for (let n = 0; n < count; n += BURST)
      await sendBurst(server.smtp, prepared(Array.from({ length: BURST }, (_, at) => nthMessage(n + at))));
    await server.searchable();
    peaks.ingest = peakOf(server);
  } finally {
    await server.stop();
  }
  const measure = async (name, ...args) => {
    const result = await mailcask([...args, '--data', data, '--json'], {
      env: { NODE_OPTIONS: REPORT_PEAK },
    });
    assert.equal(result.json().indexed ?? result.json().count, count, result.stderr);
    peaks[name] = Math.max(...Array.from(result.stderr.matchAll(/peak (\d+)/g), ([, size]) => size / 1024));
  };
  for (const format of FORMATS) {
    await measure(`export to ${format}`, 'export', '--format', format, '--output', output);
    rmSync(output, { recursive: true });
  }
  await measure('roll', 'roll', '--archive-compress');
  rmSync(join(data, 'mail.db'));
  await measure('rebuild', 'rebuild');
  return peaks;
}

export async function memory() {
  const [small, large] = [
    await withScratch(peaksAt.bind(null, SIZES[0])),
    await withScratch(peaksAt.bind(null, SIZES[1])),
  ];
  for (const name of Object.keys(small))
    report(
      `Memory at ten times the mail, ${name}`,
      large[name] / small[name],
      `${shown(small[name])} and ${shown(large[name])} MB`,
      { most: 1.3 },
    );
}
