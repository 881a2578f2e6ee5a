// Rolls and exports, in whichever formats the registry has.
import { relative } from 'node:path';
import { MailcaskError, wrapError } from '../base/errors.js';
import { FormatterError } from '../formats/write/errors.js';
import {
  defaultExportName,
  exportToPath,
  resolveExportPath,
  type ExportedFile,
} from '../formats/write/export-files.js';
import { FormatRun, streamExtension } from '../formats/write/format-run.js';
import type { FormatterOptions, IFileFormatter } from '../formats/write/formatter.js';
import { extensionOf, type FileFormatterRegistry } from '../formats/write/registry.js';
import type { ValidationIssue } from '../formats/write/validation.js';
import { viewOfCask, type FolderView } from './folder-view.js';
import { freeSpace } from './roll/free-space.js';
import { previewRoll, roll } from './roll/roll.js';

/** No export may be written to these paths in the data folder. */
const OWN_FILES =
  /^((mail|index)\.db(-wal|-shm)?|(roll|serve|upload|follow)\.lock|signing\.(key|pub)|(archive|incoming)([/\\].*)?)$/;

/** The source is a `Cask`, as `openCask` returns it. */
export interface ArchiveSource {
  readonly folder: string;
}

export interface RollOptions {
  /** The default is `archive.formats` of the config. */
  formats?: readonly string[];
  /** A dry run reports what would be written, and writes nothing. */
  dryRun?: boolean;
}

export interface StreamOptions extends FormatterOptions {
  /** The default is all mail. */
  query?: string;
  /** The default is the registry's default format. */
  format?: string;
}

export interface ExportOptions extends StreamOptions {
  /** This is a file, or a folder to put `archive_<timestamp>.<extension>` in. The default is the working folder. */
  output?: string;
  dryRun?: boolean;
}

export interface ArchiveResult {
  count: number;
  /** This is the bag, or the export's first file. It is null if there was neither mail nor an audit log to roll. */
  location: string | null;
  size: number;
  files: ExportedFile[];
  /** These are the formats that were used. */
  formats: string[];
  /** Only the first 100 warnings are listed, but `warningCount` counts all. */
  warnings: ValidationIssue[];
  warningCount: number;
  dryRun: boolean;
}

export interface ExportStream {
  /** The name has the form `archive_<timestamp>.<extension>`. */
  filename: string;
  chunks: AsyncIterable<Uint8Array | string>;
  /** Returns the counts and warnings, which are complete once `chunks` has been read. */
  result(): Pick<ArchiveResult, 'count' | 'formats' | 'warnings' | 'warningCount'>;
}

/**
 * Rolls and exports the mail of a data folder. If it is asked for a format that the registry lacks, it uses the default
 * and says so with an `UNSUPPORTED_FORMAT` warning.
 *
 * @example
 * const manager = new ArchiveManager(createRegistry(), await openCask({ data: './data' }));
 * await manager.exportEmails({ query: 'from:ann@example.com', format: 'mbox', output: 'ann.mbox' });
 */
export class ArchiveManager {
  readonly #view: FolderView;

  constructor(
    private readonly registry: FileFormatterRegistry,
    source: ArchiveSource,
  ) {
    this.#view = viewOfCask(source);
  }

  /** Rolls all unrolled mail into one bag. */
  async archiveEmails({ formats, dryRun = false }: RollOptions = {}): Promise<ArchiveResult> {
    const { folder } = this.#view;
    const requested = formats?.length ? formats : folder.config.archive.formats;
    const { formatters, notices } = this.#chooseFormatters(requested);
    const runs = formatters.map((formatter) => this.#startRun(formatter));
    const bag = dryRun ? await previewRoll(folder, runs) : await roll(folder, runs);
    if (bag && !dryRun) await freeSpace(folder);
    return {
      ...summarizeRuns(runs, notices),
      count: bag?.count ?? 0,
      location: bag?.path ?? null,
      ...withTotalSize(bag?.files ?? []),
      dryRun,
    };
  }

  /** Writes a query's result to a file, oldest message first. */
  async exportEmails({
    query = '',
    format,
    output = '.',
    dryRun = false,
    maxSizeBytes,
    ...options
  }: ExportOptions = {}): Promise<ArchiveResult> {
    if (maxSizeBytes !== undefined && !(maxSizeBytes >= 1)) {
      throw new FormatterError('maxSizeBytes must be a number above zero', 'INVALID_OPTION');
    }
    const { run, notices } = this.#startExportRun(format, options);
    const path = this.#outputPath(output, run.formatter);
    const emails = await this.#view.readMatches(
      dryRun ? { action: 'search', query } : { action: 'export', query, format: extensionOf(run.formatter) },
    );
    let files: ExportedFile[];
    try {
      files = await exportToPath(run, emails, path, { dryRun, maxSize: maxSizeBytes ?? Infinity });
    } catch (error) {
      if (error instanceof MailcaskError) throw error;
      throw wrapError('EXPORT_FAILED', `Cannot write ${path}`, error);
    }
    return {
      ...summarizeRuns([run], notices),
      location: files[0]?.path ?? path,
      ...withTotalSize(files),
      dryRun,
    };
  }

  /** Returns a query's result as one stream of bytes, oldest message first. Unlike an export, it is never split. */
  async streamEmails({ query = '', format, ...options }: StreamOptions = {}): Promise<ExportStream> {
    const { run, notices } = this.#startExportRun(format, options);
    const emails = await this.#view.readMatches({
      action: 'export',
      query,
      format: extensionOf(run.formatter),
    });
    const chunks = run.stream(emails);
    return {
      filename: defaultExportName(streamExtension(run.formatter), this.#view.folder.now()),
      chunks,
      result: () => summarizeRuns([run], notices),
    };
  }

  #startExportRun(
    format: string | undefined,
    options: FormatterOptions,
  ): { run: FormatRun; notices: ValidationIssue[] } {
    const { formatters, notices } = this.#chooseFormatters(format === undefined ? [] : [format]);
    const formatter = formatters[0] ?? this.registry.getDefaultFormatter();
    return { run: this.#startRun(formatter, options), notices };
  }

  #startRun(formatter: IFileFormatter, options: FormatterOptions = {}): FormatRun {
    return new FormatRun(formatter, (email) => this.#view.reader.expand(email), options);
  }

  #chooseFormatters(formats: readonly string[]): {
    formatters: IFileFormatter[];
    notices: ValidationIssue[];
  } {
    const notices: ValidationIssue[] = [];
    const formatters = formats.map((requested) => {
      if (this.registry.hasFormatter(requested)) return this.registry.getFormatter(requested);
      const fallback = this.registry.getDefaultFormatter();
      const message = `There is no format "${requested}"; ${fallback.getFormatName()} was used`;
      notices.push({ code: 'UNSUPPORTED_FORMAT', message, severity: 'WARNING', metadata: { requested } });
      return fallback;
    });
    return { formatters: [...new Set(formatters)], notices };
  }

  #outputPath(output: string, formatter: IFileFormatter): string {
    const path = resolveExportPath(output, formatter, this.#view.folder.now());
    if (OWN_FILES.test(relative(this.#view.folder.store.folder, path))) {
      throw new MailcaskError(
        'INVALID_OUTPUT',
        `${path} belongs to the data folder; export to another place`,
      );
    }
    return path;
  }
}

/** @internal */
export function withTotalSize(files: ExportedFile[]): Pick<ArchiveResult, 'size' | 'files'> {
  return { size: files.reduce((sum, { size }) => sum + size, 0), files };
}

/** @internal */
export function summarizeRuns(
  runs: readonly FormatRun[],
  notices: ValidationIssue[],
): ReturnType<ExportStream['result']> {
  // The built-in formats all give the same warnings, and reporting them once is enough.
  const runsByWarnings = new Map(
    runs.map((run) => [`${run.warningCount} ${run.warnings[0]?.message ?? ''}`, run]),
  );
  const distinct = [...runsByWarnings.values()];
  return {
    count: runs[0]?.count ?? 0,
    formats: runs.map(({ formatter }) => extensionOf(formatter)),
    warnings: [...notices, ...distinct.flatMap(({ warnings }) => warnings)],
    warningCount: distinct.reduce((sum, { warningCount }) => sum + warningCount, notices.length),
  };
}
