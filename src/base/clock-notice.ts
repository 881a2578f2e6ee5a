/** Returns the warning that the command, the log and the inbox all show when a status has `clockBehind` set. */
export const clockNotice = (latestArrival: string): string =>
  `Mail has arrived at ${latestArrival}, which is in the future, so new mail ages only from then. If the clock is behind, put it right. If it is right, run "mailcask trust-clock YYYY-MM-DD" with today's date.`;
