// Exports the mail of a running sink. The messages are downloaded and then formatted here, because the API's own
// formats come as one stream without a report. So splitting, Maildirs, counts and warnings work as for a data folder.
import { MailcaskError, wrapError } from '../../base/errors.js';
import {
  summarizeRuns,
  withTotalSize,
  type ArchiveResult,
  type ExportOptions,
  type ExportStream,
  type StreamOptions,
} from '../../cask/archive-manager.js';
import { defaultExportName, exportToPath, resolveExportPath } from '../../formats/write/export-files.js';
import { FormatRun, streamExtension } from '../../formats/write/format-run.js';
import { registerModule } from '../../formats/write/formatter-modules.js';
import type { FormatterOptions } from '../../formats/write/formatter.js';
import { createRegistry } from '../../formats/write/formatters/built-in.js';
import type { ApiClient } from '../../testing/api-client.js';
import type { Exporter } from '../mail-source-types.js';
import { downloadEmails, fullMessageOf } from './email-download.js';

export async function createRemoteExporter(
  api: ApiClient,
  formatterModules: readonly string[],
): Promise<Exporter> {
  const registry = createRegistry();
  for (const path of formatterModules) await registerModule(registry, path);

  function startRun(format: string | undefined, options: FormatterOptions): FormatRun {
    const formatter = format === undefined ? registry.getDefaultFormatter() : registry.getFormatter(format);
    return new FormatRun(formatter, fullMessageOf, options);
  }

  async function exportEmails({
    query = '',
    format,
    output = '.',
    dryRun = false,
    maxSizeBytes = Infinity,
    ...options
  }: ExportOptions = {}): Promise<ArchiveResult> {
    const run = startRun(format, options);
    const path = resolveExportPath(output, run.formatter, Date.now());
    const download = await downloadEmails(api, query);
    try {
      const files = await exportToPath(run, download.emails, path, { dryRun, maxSize: maxSizeBytes });
      return {
        ...summarizeRuns([run], []),
        location: files[0]?.path ?? path,
        ...withTotalSize(files),
        dryRun,
      };
    } catch (error) {
      if (error instanceof MailcaskError) throw error;
      throw wrapError('EXPORT_FAILED', `Cannot write ${path}`, error);
    } finally {
      await download.close();
    }
  }

  async function streamEmails({ query = '', format, ...options }: StreamOptions = {}): Promise<ExportStream> {
    const run = startRun(format, options);
    const download = await downloadEmails(api, query);
    async function* formatAndClose(): ExportStream['chunks'] {
      try {
        yield* run.stream(download.emails);
      } finally {
        await download.close();
      }
    }
    return {
      filename: defaultExportName(streamExtension(run.formatter), Date.now()),
      chunks: formatAndClose(),
      result: () => summarizeRuns([run], []),
    };
  }

  return { registry, archives: { exportEmails, streamEmails } };
}
