// This target fails on purpose, in the way that its input names. It shows that the harness notices each way.
import { MB } from '../../compiled/base/units.js';

class Refusal extends Error {}

const recurse = () => 1 + recurse();

function hoard(make) {
  const kept = [];
  for (;;) kept.push(make());
}

const BEHAVIOURS = {
  'sound reading': () => 'text',
  refusal: () => Promise.reject(new Refusal('refused')),
  'unexpected error': () => Promise.reject(new Error('unexpected')),
  'type error': () => [][0].name,
  'read past the end': () => Buffer.alloc(1).readUInt32LE(),
  'stack overflow': recurse,
  'error in a callback': () => new Promise(() => setImmediate(recurse)),
  'endless loop': () => /^(a+)+$/.test(`${'a'.repeat(100)}b`),
  'promise that never settles': () => new Promise(() => undefined),
  'growing heap': () => hoard(() => Array(MB).fill(0.5)),
  'growing buffers': () => hoard(() => Buffer.alloc(MB, 1)),
  'huge buffer that is never filled': () => Buffer.alloc(500 * MB).length,
  'huge result': () => ({ texts: ['a'.repeat(10 * MB)] }),
};

export default {
  generate: (mutator) => Buffer.from(`${mutator.chance(0.2) ? 'type error' : 'refusal'}/${mutator.next()}`),
  read: (input) => BEHAVIOURS[input.toString().split('/')[0]](),
  // Not even a target that asks for it may count a TypeError or a RangeError as a refusal.
  isRefusal: (error) => error.message !== 'unexpected',
};
