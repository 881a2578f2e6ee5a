// Defines what a data folder and a running sink both offer to the commands that read mail.
import type { ArchiveManager } from '../cask/archive-manager.js';
import type { Cask, ListOptions, MessagePage, Status } from '../cask/cask.js';
import type { FileFormatterRegistry } from '../formats/write/registry.js';

export interface Exporter {
  registry: FileFormatterRegistry;
  archives: Pick<ArchiveManager, 'exportEmails' | 'streamEmails'>;
}

export interface MailSource extends Pick<Cask, 'get' | 'raw' | 'original'> {
  /** `status` prints this as the label of the location. */
  kind: 'Folder' | 'Sink';
  /** This is the folder's path, or the sink's URL without any login. */
  location: string;
  list(query: string, options: ListOptions): Promise<MessagePage>;
  status(): Promise<Status>;
  exporter(): Promise<Exporter>;
}
