import assert from 'node:assert/strict';
import { MB } from '../../../compiled/base/units.js';
import { attachmentContents } from '../../../compiled/message/attachments.js';
import { readAttachments } from '../../../compiled/message/documents/attachment-text.js';
import { isSalvaged, parseMessage } from '../../../compiled/message/parse.js';
import { MISTAKES } from '../mistakes.js';
import { casesEndingIn } from '../seeds/fixtures.js';
import { MIME_TOKENS, mimeMessage } from '../seeds/mime.js';

const MESSAGES = casesEndingIn('.eml');
const KEPT_BYTES = 32 * MB;
const SEARCHED_CHARACTERS = 4_000_000;
const MAX_UNPACKED = 64 * MB;

async function downloadedSizes(raw) {
  const sizes = [];
  for await (const content of attachmentContents(raw)) {
    let size = 0;
    for await (const chunk of content) size += chunk.length;
    sizes.push(size);
  }
  return sizes;
}

export default {
  inputsInTest: 300,

  generate(mutator) {
    if (mutator.chance(0.5)) return mutator.mutate(mutator.pick(MESSAGES), MIME_TOKENS);
    return mutator.maybeMutate(0.4, mimeMessage(mutator), MIME_TOKENS);
  },

  async read(input) {
    const message = await parseMessage(input, KEPT_BYTES);
    const content = message.content();
    assert(!isSalvaged(content), content.warnings.join('\n'));
    const warnings = [...content.warnings];
    const attached = await readAttachments(message.files, SEARCHED_CHARACTERS, (text) => warnings.push(text));
    for (const warning of warnings) {
      assert.doesNotMatch(warning, MISTAKES);
      // The readers of wrappers report damage in their results, so whatever they throw is a mistake.
      assert.doesNotMatch(warning, /^Wrapped content cannot be read/);
    }
    const listedSizes = message.summary.attachments.map(({ size }) => size);
    assert.deepEqual(await downloadedSizes(input), listedSizes, 'The downloads differ from the list');
    return [message.summary, content, attached];
  },

  maxSize: (inputSize) => MAX_UNPACKED + SEARCHED_CHARACTERS + 32 * inputSize,
};
