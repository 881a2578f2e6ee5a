// Shows progress by redrawing one line of standard error. It draws nothing unless that is a terminal.

const REDRAW_EVERY_MS = 100;
const BAR_WIDTH = 24;
const DEFAULT_COLUMNS = 80;
const ERASE_REST_OF_LINE = '\x1b[K';

function renderBar(share: number): string {
  const done = Math.min(share, 1);
  const blocks = '█'.repeat(Math.round(done * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
  const percent = String(Math.floor(done * 100)).padStart(3);
  return `${blocks} ${percent}%  `;
}

export class ProgressBar {
  readonly isVisible = process.stderr.isTTY;
  #drawnAt: number | undefined;

  /**
   * Draws the bar at a share from 0 to 1. If the total is unknown, the share is not finite and only the label shows.
   */
  draw(share: number, label: () => string): void {
    if (!this.isVisible) return;
    const now = performance.now();
    if (this.#drawnAt !== undefined && now - this.#drawnAt < REDRAW_EVERY_MS) return;
    this.#drawnAt = now;
    const bar = Number.isFinite(share) ? renderBar(share) : '';
    const columns = process.stderr.columns || DEFAULT_COLUMNS;
    const line = (bar + label()).slice(0, columns - 1);
    process.stderr.write(`\r${line}${ERASE_REST_OF_LINE}`);
  }

  clear(): void {
    if (this.isVisible) process.stderr.write(`\r${ERASE_REST_OF_LINE}`);
  }
}
