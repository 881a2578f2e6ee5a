// These readers are small, so they share a target. Each is given every input, also those made for another.
import assert from 'node:assert/strict';
import { MB } from '../../../compiled/base/units.js';
import { MAX_FOOTER, findFooter } from '../../../compiled/message/base64-footer.js';
import { readAppleFile } from '../../../compiled/message/wrapped/apple-file.js';
import { readCms, startsLikeCms } from '../../../compiled/message/wrapped/cms.js';
import { enrichedText } from '../../../compiled/message/wrapped/enriched-text.js';
import { sentence } from '../seeds/text.js';
import {
  CMS_TOKENS,
  ENRICHED_TOKENS,
  FOOTER_TOKENS,
  appleFile,
  base64WithFooter,
  cmsFile,
  enrichedDocument,
} from '../seeds/wrapped.js';

const MAX_INFLATED = MB / 2;

export default {
  inputsInTest: 800,

  generate(mutator) {
    const content = mutator.maybeMutate(0.2, sentence(mutator));
    const makers = [
      () => mutator.maybeMutate(0.7, cmsFile(mutator, content), CMS_TOKENS),
      () => mutator.mutate(`-----BEGIN CMS-----\n${cmsFile(mutator, content).toString('base64')}\n`),
      () => mutator.mutate(appleFile(mutator)),
      () => mutator.mutate(enrichedDocument(mutator), ENRICHED_TOKENS),
      () => mutator.mutate(base64WithFooter(mutator, content), FOOTER_TOKENS),
    ];
    return mutator.pick(makers)();
  },

  read(input) {
    const tail = input.subarray(-MAX_FOOTER);
    const footerStart = findFooter(tail);
    if (footerStart !== undefined)
      assert.equal(tail[footerStart - 1], 0x0a, 'The footer starts inside a line');
    return [
      startsLikeCms(input),
      readCms(input, MAX_INFLATED),
      readAppleFile(input),
      enrichedText(input.toString(), 'text/enriched'),
      enrichedText(input.toString(), 'text/richtext'),
    ];
  },
};
