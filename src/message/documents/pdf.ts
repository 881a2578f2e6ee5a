// PDF text, through the optional package `unpdf`.
import { errorCode } from '../../base/errors.js';

export async function pdfText(bytes: Buffer, limit: number): Promise<string> {
  const { getDocumentProxy } = await import('unpdf').catch((error: unknown) => {
    throw errorCode(error) === 'ERR_MODULE_NOT_FOUND'
      ? new Error('PDF needs the package "unpdf" (npm install unpdf)')
      : error;
  });
  // A copy, as the reader takes the memory over.
  const document = await getDocumentProxy(new Uint8Array(bytes), { verbosity: 0 });
  try {
    let text = '';
    for (let number = 1; number <= document.numPages && text.length <= limit; number++) {
      const { items } = await (await document.getPage(number)).getTextContent();
      for (const item of items) if ('str' in item) text += item.str + (item.hasEOL ? '\n' : '');
      text += '\n';
    }
    return text;
  } finally {
    await document.loadingTask.destroy();
  }
}
