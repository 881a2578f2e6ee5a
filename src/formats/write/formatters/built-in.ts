// Registers the built-in formats. To add one, write a file in this folder and add a line here.
import { FileFormatterRegistry } from '../registry.js';
import { CsvFormatter } from './csv.js';
import { EmlZipFormatter } from './eml-zip.js';
import { JsonFormatter } from './json.js';
import { JsonLinesFormatter } from './jsonl.js';
import { MaildirFormatter } from './maildir.js';
import { MarkdownFormatter } from './markdown.js';
import { MboxFormatter } from './mbox.js';
import { ParquetFormatter } from './parquet.js';

/** Returns a registry with the built-in formats, to which more can be added. */
export function createRegistry(): FileFormatterRegistry {
  const registry = new FileFormatterRegistry();
  registry.registerFormatter(new JsonFormatter());
  registry.registerFormatter(new JsonLinesFormatter());
  registry.registerFormatter(new MboxFormatter());
  registry.registerFormatter(new CsvFormatter());
  registry.registerFormatter(new MarkdownFormatter());
  registry.registerFormatter(new EmlZipFormatter());
  registry.registerFormatter(new MaildirFormatter());
  registry.registerFormatter(new ParquetFormatter());
  return registry;
}
