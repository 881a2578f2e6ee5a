// This file extracts the text of a PDF, through the optional package `unpdf`.
import { errorCode } from '../../base/errors.js';

/** Returns the text of a PDF. It stops after the page on which the text passes `limit` characters. */
export async function pdfText(bytes: Buffer, limit: number): Promise<string> {
  const { getDocumentProxy } = await import('unpdf').catch((error: unknown) => {
    throw errorCode(error) === 'ERR_MODULE_NOT_FOUND'
      ? new Error('PDF needs the package "unpdf" (npm install unpdf)')
      : error;
  });
  // The reader takes over the memory that it is given, so it gets a copy.
  const document = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 });
  try {
    let text = '';
    for (let number = 1; number <= document.numPages && text.length <= limit; number++) {
      const page = await document.getPage(number);
      const { items } = await page.getTextContent();
      for (const item of items) if ('str' in item) text += item.str + (item.hasEOL ? '\n' : '');
      text += '\n';
    }
    return text;
  } finally {
    await document.loadingTask.destroy();
  }
}
