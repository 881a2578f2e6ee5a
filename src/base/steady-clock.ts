// This clock is for measuring waits. It runs on evenly when the wall clock is put back or ahead.

/** A step of the wall clock is believed if it is this close to the time that has really passed. */
const TOLERANCE = 10_000;

/**
 * Returns a clock that starts at the time of `wallClock` and follows it. Across a jump of `wallClock`, it advances
 * by the time that the system's monotonic timer has counted instead. It never goes back.
 */
export function steadyClock(wallClock: () => number = Date.now): () => number {
  let lastWall = wallClock();
  let lastTimer = performance.now();
  let time = lastWall;
  return () => {
    const wall = wallClock();
    const timer = performance.now();
    const wallStep = wall - lastWall;
    const timerStep = timer - lastTimer;
    const isBelievable = wallStep >= 0 && Math.abs(wallStep - timerStep) <= TOLERANCE;
    time += isBelievable ? wallStep : Math.round(timerStep);
    lastWall = wall;
    lastTimer = timer;
    return time;
  };
}
