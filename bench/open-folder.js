// Opens a data folder with the operations of the importer, which the library does not offer.
import { openForFrontEnd } from '../compiled/cask/open-cask.js';
import { GivenConfig } from '../compiled/config/load.js';

export async function openFolder(options) {
  return openForFrontEnd(await GivenConfig.read({ options }), { role: 'writer' });
}
