// Defines the messages and the memory that the accepting thread and the main thread share.
import type { MessagePort } from 'node:worker_threads';
import type { Log } from '../../base/log.js';
import type { FaultStage } from '../../config/fault-rules.js';
import type { Config } from '../../config/schema.js';
import type { CertificateSource } from '../tls/certificates.js';
import type { FaultAddresses, FaultToPlay } from './fault-script.js';
import type { SmtpListener } from './listener.js';
import type { RefusalNotice } from './refusal.js';

export interface AcceptingSetup {
  folder: string;
  config: Pick<Config, 'smtp' | 'smtps' | 'lmtp' | 'disk'>;
  /** This is undefined if the server has no certificate. */
  certificateSource: CertificateSource | undefined;
  port: MessagePort;
  /** `SLOTS` names the positions in this shared array. Each thread sees the other's writes at once. */
  slots: Float64Array;
}

export const SLOTS = { accepted: 0, acceptedBytes: 1, refused: 2, faults: 3 } as const;

export type Ports = Pick<SmtpListener, 'address' | 'smtps' | 'lmtp'>;
export type LogLine = [level: keyof Log, fields: object, message: string];

/** The accepting thread sends these to the main thread. */
export type WorkerReport =
  | { kind: 'listening'; ports: Ports }
  | { kind: 'failed'; code: string; message: string }
  /** This report also means that there may be new mail. */
  | { kind: 'log'; lines: LogLine[] }
  /** `failure` says why the latest commit failed, and is undefined once commits work again. */
  | { kind: 'store'; failure: string | undefined }
  | { kind: 'refusal'; notice: RefusalNotice }
  | { kind: 'fault-request'; stage: FaultStage; addresses: FaultAddresses };

/** The main thread sends these to the accepting thread. It answers requests for faults in the order that they came. */
export type WorkerCommand = { kind: 'fault'; fault: FaultToPlay | undefined } | { kind: 'close' };

/** Returns counts that are kept in the shared array, so that both threads see the same numbers. */
export function sharedCounts(slots: Float64Array): SmtpListener['counts'] {
  const counts = { accepted: 0, acceptedBytes: 0, refused: 0 };
  for (const name of ['accepted', 'acceptedBytes', 'refused'] as const) {
    Object.defineProperty(counts, name, {
      get: () => slots[SLOTS[name]],
      set: (value: number) => {
        slots[SLOTS[name]] = value;
      },
    });
  }
  return counts;
}
