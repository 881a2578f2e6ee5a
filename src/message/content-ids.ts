/** Returns the part that a `cid:` URL names (RFC 2392). */
export function findPartByContentId<Part extends { contentId: string | null }>(
  parts: readonly Part[],
  name: string,
): Part | undefined {
  const decoded = name.replace(/%([0-7][0-9a-f])/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  return parts.find(({ contentId }) => contentId === name || contentId === decoded);
}
