// Shortens an ISO time such as 2026-03-01T09:30:15.000Z for a column of a table.

export function formatToMinute(iso: string): string {
  return iso.slice(0, 'YYYY-MM-DDThh:mm'.length).replace('T', ' ');
}

export function formatToSecond(iso: string): string {
  return iso.slice(0, 'YYYY-MM-DDThh:mm:ss'.length).replace('T', ' ');
}
