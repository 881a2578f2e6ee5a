// Keeps the refresh token that a provider has handed out in place of the configured one. It has a file of its own in
// the data folder, and no place in mail.db, so that no bag, backup or export has it.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { makeFolder, replaceFile } from '../../base/durable-files.js';
import { wrapError } from '../../base/errors.js';
import { matchOwner } from '../../base/ownership.js';
import { sha256 } from '../../base/sha256.js';
import { waitForLock, type Lock } from '../../cask/store/lock.js';
import type { TokenAnswer } from './token-endpoint.js';

const TOKEN_FOLDER = 'oauth';
const LOCK_TIMEOUT = 120_000;

export class KeptRefreshToken {
  readonly #folder: string;
  readonly #file: string;
  /** This token could not be written. It may be the only valid one, so the next exchange writes it first. */
  #unwritten: string | undefined;

  constructor(
    private readonly dataFolder: string,
    private readonly configured: string,
  ) {
    this.#folder = join(dataFolder, TOKEN_FOLDER);
    // The file is named after the configured token, so a newly configured token has none, and is used itself.
    this.#file = join(this.#folder, sha256(configured));
  }

  /**
   * Calls `request` with the newest token, and returns its answer once a new token in it is on disk. Processes take
   * turns, because a provider may withdraw all tokens if an old one is used again.
   */
  async exchange(request: (token: string) => Promise<TokenAnswer>): Promise<TokenAnswer> {
    const lock = await this.#lock();
    try {
      const token = this.#unwritten ?? this.#read();
      // Writing first shows that the disk takes a token, before the provider withdraws this one.
      this.#write(token);
      const answer = await request(token);
      if (answer.refreshToken && answer.refreshToken !== token) {
        this.#unwritten = answer.refreshToken;
        this.#write(answer.refreshToken);
      }
      return answer;
    } finally {
      lock.release();
    }
  }

  async #lock(): Promise<Lock> {
    const path = `${this.#file}.lock`;
    try {
      makeFolder(this.#folder, 0o700);
      matchOwner(this.dataFolder, [this.#folder]);
      const lock = await waitForLock(path, AbortSignal.timeout(LOCK_TIMEOUT));
      matchOwner(this.dataFolder, [path]);
      return lock;
    } catch (error) {
      throw wrapError('REMOTE_FAILED', `Cannot lock the refresh token in ${this.#folder}`, error);
    }
  }

  #read(): string {
    try {
      const kept = existsSync(this.#file) ? readFileSync(this.#file, 'utf8').trim() : '';
      return kept || this.configured;
    } catch (error) {
      throw wrapError('REMOTE_FAILED', `Cannot read the refresh token in ${this.#folder}`, error);
    }
  }

  #write(token: string): void {
    try {
      // The configured token stays where the operator has put it. An empty line stands for it.
      replaceFile(this.#file, token === this.configured ? '\n' : `${token}\n`, 0o600);
      matchOwner(this.dataFolder, [this.#file]);
      this.#unwritten = undefined;
    } catch (error) {
      throw wrapError('REMOTE_FAILED', `Cannot keep the refresh token in ${this.#folder}`, error);
    }
  }
}
