// Collects what the benchmarks find, and holds each figure against what it must reach.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(Math.floor(values.length * share), values.length - 1)];
export const median = (values) => quantile(values, 0.5);
export const shown = (value) => value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export const figures = [];

/** `bound` is `{ least }` or `{ most }`, or nothing for a figure that is only reported. */
export function report(name, ratio, detail, { least = -Infinity, most = Infinity } = {}) {
  const met = ratio >= least && ratio <= most;
  const bound = least > -Infinity ? `at least ${least}` : most < Infinity ? `at most ${most}` : '';
  figures.push({ name, met });
  console.log(`${met ? '    ' : 'MISS'} ${name}: ${ratio.toFixed(2)}${bound && ` (${bound})`}; ${detail}`);
}

export async function timed(work) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

export const sizeOf = (path) =>
  statSync(path).isDirectory()
    ? readdirSync(path).reduce((sum, name) => sum + sizeOf(join(path, name)), 0)
    : statSync(path).size;
