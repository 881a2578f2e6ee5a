// One line on a terminal that is drawn over and over. Elsewhere it draws nothing.

const REDRAW_EVERY = 100;
const WIDTH = 24;

export class ProgressBar {
  readonly visible = process.stderr.isTTY;
  #drawnAt = -Infinity;

  /** `share` is not finite where the total is unknown. */
  draw(share: number, label: () => string): void {
    if (!this.visible || performance.now() - this.#drawnAt < REDRAW_EVERY) return;
    this.#drawnAt = performance.now();
    const done = Math.min(share, 1);
    const bar = `${'█'.repeat(Math.round(done * WIDTH)).padEnd(WIDTH, '░')} ${String(Math.floor(done * 100)).padStart(3)}%  `;
    const line = (Number.isFinite(share) ? bar : '') + label();
    process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
  }

  clear(): void {
    if (this.visible) process.stderr.write('\r\x1b[K');
  }
}
