// What the accepting thread and the main one say to each other.
import type { MessagePort } from 'node:worker_threads';
import type { Log } from '../../base/log.js';
import type { CheckedFaultRule, FaultStage } from '../../config/fault-rules.js';
import type { Config } from '../../config/schema.js';
import type { FaultAddresses } from './fault-script.js';
import type { SmtpListener } from './listener.js';

export interface AcceptingSetup {
  folder: string;
  config: Pick<Config, 'smtp' | 'smtps' | 'lmtp' | 'tls' | 'disk'>;
  port: MessagePort;
  /** By `SLOTS`. Each side sees the other's writes at once. */
  slots: Float64Array;
}

export const SLOTS = { accepted: 0, acceptedBytes: 1, refused: 2, faults: 3 } as const;

export type Ports = Pick<SmtpListener, 'address' | 'smtps' | 'lmtp'>;
export type LogLine = [level: keyof Log, fields: object, message: string];

export type News =
  | { kind: 'listening'; ports: Ports }
  | { kind: 'failed'; code: string; message: string }
  /** Also means that there may be new mail. */
  | { kind: 'log'; lines: LogLine[] }
  | { kind: 'store'; failure: string | undefined }
  | { kind: 'fault?'; stage: FaultStage; addresses: FaultAddresses };

/** Faults are answered in the order that they were asked for. */
export type Order =
  { kind: 'fault'; fault: (CheckedFaultRule & { id: string }) | undefined } | { kind: 'close' };

export function sharedCounts(slots: Float64Array): SmtpListener['counts'] {
  const counts = { accepted: 0, acceptedBytes: 0, refused: 0 };
  for (const name of ['accepted', 'acceptedBytes', 'refused'] as const)
    Object.defineProperty(counts, name, {
      get: () => slots[SLOTS[name]],
      set: (value: number) => (slots[SLOTS[name]] = value),
    });
  return counts;
}
